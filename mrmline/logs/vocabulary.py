"""What the words of a log mean: those of its headers, and those of its states and reasons.

The lists only spare the user a flag. A column whose header is in none of them is judged by its
values, and is a doubt if it could matter.
"""

import re
from collections.abc import Iterable, Sequence
from enum import Enum, auto
from functools import lru_cache

from mrmline.tables.text import (
    UNIT_WORDS,
    header_words,
    is_unspaced_script,
    name_key,
    split_glued,
    unaccented,
)

_LOST_TIME = (
    "downtime downtimes stillstandszeit ausfallzeit stillstandsdauer ausfalldauer stordauer "
    "storungsdauer"
)
_MEANINGS = {
    # When, and for how long.
    "start": "start started starts begin began from since opened onset occurred beginn anfang "
    "reported raised von debut inicio inicial inizio desde poczatek rozpoczecia zacatek aanvang "
    "baslangic baslama mulai начало начала 开始 開始 发生 発生 시작 발생",
    "end": "end ended ends finish finished to until restart restarted resumed repaired restored "
    "restoration fixed cleared resolved closed complete completed recovered recovery back up ende "
    "bis behoben fin final fine fim termino hasta koniec zakonczenia konec eind einde slut bitis "
    "selesai конец окончание окончания 结束 結束 恢复 終了 復旧 종료 복구",
    "duration": f"{_LOST_TIME} duration dur length elapsed ttr mttr lost minutes mins seconds secs "
    "hours dauer duree duracion duracao durata duur varaktighet trvani trwania sure suresi durasi "
    "minuten minutos minuti minuty minuter minut dakika menit stunden heures horas segundos "
    "sekunden secondes длительность продолжительность 时长 時長 持续",
    "uptime": "uptime ttf tbf runtime laufzeit betriebszeit наработка 运行时间 稼働時間 가동시간",
    "lifetime": "ttf tbf наработка",
    "date": "date datum day fecha data dia jour tag tarih tanggal дата 日期 日付 날짜 일자",
    "moment": "time timestamp ts datetime when at zeit zeitpunkt uhrzeit heure temps hora tiempo "
    "ora tempo czas cas tijd tid zaman saat waktu время 时间 時間 時刻 日時 시간 시각 일시",
    # What happened.
    "halt": "stop stops stopped stoppage down failed failure failures fault breakdown breakdowns "
    "outage trip stillstand ausfall storung stoerung arret panne parada paradas paro averia falla "
    "falha fermo fermata guasto przestoj przestoju awaria awarii prostoj prostoje porucha storing "
    "stilstand stopp durus ariza простой простоя отказ 停机 停機 停止 故障 고장 정지 비가동",
    "downtime": _LOST_TIME,
    "repair": "repair maintenance response work",
    "upkeep": "repair maintenance ttr mttr technician reparatur reparacion reparation reparo",
    "reason": "reason cause fault failure mode category alarm error problem issue grund ursache "
    "storung stoerung fehler motif raison motivo causa causale razon categoria kategorie categorie "
    "przyczyna powod duvod pricina oorzaak reden orsak neden nedeni sebep penyebab причина "
    "原因 理由 要因 원인 사유",
    "state": "state status running zustand etat statut estado estatus stato stan stav durum "
    "статус состояние 状态 狀態 状態 상태",
    "kind": "event type kind class activity mode category typ art ereignis tipo evento evenement "
    "categoria kategorie categorie rodzaj тип 类型 种类 種類 区分 유형 구분",
    # Where.
    "machine": "machine mach mc equipment equip eq eqp asset station resource workcenter "
    "workcentre workstation device turbine maschine anlage arbeitsplatz maquina macchina impianto "
    "equipement equipo equipamento estacion estacao stazione maskin maszyna urzadzenie stroj "
    "makine makina mesin станок оборудование машина 设备 設備 机器 機械 机台 装置 설비 기계 장비",
    "place": "line cell unit center centre plant site factory facility hall building area zone "
    "location shop workshop section farm linie werk halle bereich standort ligne usine atelier "
    "linea linha planta fabrica nave reparto stabilimento linia linka lijn linje hat линия цех "
    "участок 产线 生产线 线体 车间 工厂 ライン 工場 라인 공장",
    "tool": "tool",
    "identifier": "id no nr num number index count code",
    "code": "code codigo codice kod код",
    # What a table of totals holds.
    "mean": "mtbf mttf mtbi tmef",
    "output": "produced output throughput good completed made yield processed gut "
    "gutmenge gutteile produziert producidas producido fabricadas buenas "
    "produzidas produites prodotti выпуск 产量 生産数 생산량",
    "production": "production produktion produccion producao produzione",
    "amount": "qty quantity units pieces pcs parts items count menge anzahl stuck stuckzahl "
    "cantidad unidades piezas quantite quantidade pecas quantita pezzi ilosc aantal adet "
    "количество 数量 수량",
    "tally": "stops stoppages failures breakdowns faults events incidents occurrences frequency "
    "haufigkeit frecuencia 次数 回数 횟수",
    "loss": "lost loss losses scrap scrapped reject rejects rejected waste defect defects affected "
    "ausschuss verlust perdidas perdida rebut",
    "run": "batch lot job run order charge auftrag lote lotto",
    "product": "product sku article recipe produkt artikel producto produto produit prodotto 产品",
    "work": "cycle takt processing production machining",
    # What cannot change the answer.
    "other": "shift order batch job planned scheduled created updated modified total cumulative "
    "operator labor labour schicht turno",
    "entry": "logged recorded entered saved imported",
    "person": "operator technician tech mechanic engineer supervisor leader lead user employee "
    "worker staff crew team owner assigned assignee responsible reporter author by who bediener "
    "mitarbeiter techniker werker operador operario tecnico responsable responsavel usuario "
    "operateur technicien equipe operatore pracownik medewerker оператор 操作员 操作者 作業者 担当 "
    "处理人 负责人 班组 작업자 담당",
    "remark": "comment comments note notes remark remarks description desc details detail text "
    "message action actions solution resolution remedy bemerkung kommentar beschreibung massnahme "
    "comentario comentarios observacion observaciones observacao observacoes descripcion descricao "
    "accion commentaire remarque descrizione uwagi opis opmerking aciklama комментарий примечание "
    "备注 描述 備考 비고",
    "severity": "severity priority criticality level impact prioritat prioridad gravedad",
    "detail": "shift order batch lot job planned unplanned scheduled product sku item article part "
    "material recipe customer component subsystem model manufacturer department dept cost costs "
    "price usd eur energy power temperature temp humidity pressure vibration age week weekday "
    "month year quarter hour ticket source weather "
    "schicht auftrag produkt artikel kosten turno producto produto orden "
    "costo coste custo produit cout prodotto zmiana vardiya смена 班次 产品 교대",
}
# Meanings that take two words, neither of which says so alone.
_PHRASES = {
    "uptime": "up time|run (time|hours|min)|(running|operating) (time|hours|min)|operation time"
    "|time to fail|time between",
    "lifetime": "time to fail|time between",
    "mean": "mean (time between|time to fail|up)|average time between",
    "downtime": "down time|lost time|time lost",
}
# A known word of this length is telling even as the beginning or end of an unknown one.
_TELLING_LENGTH = 5

_WORDS_BY_MEANING = {tag: set(unaccented(words).split()) for tag, words in _MEANINGS.items()}
WORDS = {"name", "stamp", *(word for word in UNIT_WORDS if len(word) > 2)}
WORDS = WORDS.union(*_WORDS_BY_MEANING.values())
_LONGEST_FIRST = sorted(WORDS, key=lambda word: (-len(word), word))


class Says(Enum):
    """What a value says. Which state its row has may depend on the rest of the column."""

    WORKING = auto()
    #: `production` or `active`: work beside `down`, but a cause or a ticket's status elsewhere.
    PERHAPS_WORKING = auto()
    #: `cleared`: work in a log of changes, and a ticket's status elsewhere.
    MENDED = auto()
    OK = auto()
    SLOW = auto()
    NOTICE = auto()
    IDLE = auto()
    OFF = auto()
    #: `stop` and no more, which implies that the column's other values are something else.
    JUST_STOP = auto()
    #: `alarm`: a stop, unless the log tells levels of messages apart.
    ALARM = auto()
    STOP = auto()
    TICKET = auto()
    BLANK = auto()
    UNKNOWN = auto()


STOPPED = frozenset({Says.JUST_STOP, Says.ALARM, Says.STOP})
RUNNING = frozenset({Says.WORKING, Says.OK, Says.SLOW, Says.NOTICE})

# Each must match the whole value: a `slow leak` is a stop, and a `blocked nozzle` is not idle.
_WHOLE_VALUES = {
    Says.WORKING: "working|run(ning)?|producing|in production|in operation|operating|up|uptime"
    "|run ?time|busy|execut(e|ing)|processing|in cycle|(running|run) (normal(ly)?|ok|auto)"
    "|normal (operation|production|running)|lauft|in betrieb|en marche|en marcha|funcionando"
    "|operando|produciendo|produzindo|in marcia|praca|работа"
    "|运行(中)?|稼働(中)?|運転(中)?|가동(중)?",
    Says.PERHAPS_WORKING: "work|produc(tion|tive)|operation(al)?|active|auto(matic)?|normal|on"
    "|online|available|cycling|(re)?start(ed)?|resumed?|produktion"
    "|betrieb|marche|marcha|produccion|producao|produzione|produkcja|正常|生产|정상",
    Says.MENDED: "repaired|restored|cleared|recovered"
    "|(stop|down|downtime|fault|failure|alarm|repair) (end|ended|cleared|resolved|reset|done)",
    Says.OK: "(system |all )?(ok|okay)|healthy|no (fault|error|alarm|failure|stop|downtime)s?"
    "|fault free|full performance|i\\.? ?o|keine storung|sin fall[ao]s?",
    Says.SLOW: "slow( ?down| running| run| cycles?| speed)?|running (slow(ly)?|degraded)"
    "|(reduced|low) (speed|rate|output)|(speed|performance|rate) loss|under ?speed|degraded"
    "|derat(ed|ing)|partial performance|langsamlauf|velocidade? reduc?z?ida|ralenti",
    Says.NOTICE: "warn(ing)?|info(rmation(al)?)?|notice|notification|advisory|message|debug"
    "|warnung|hinweis|meldung|aviso|advertencia|informacion|avertissement|avviso|ostrzezenie"
    "|предупреждение|警告|경고",
    Says.IDLE: "idle|idling|starv(ed|ing|ation)|block(ed|ing)|wait(ing)?|stand ?by|ready|suspended"
    "|waiting for (material|parts|product|upstream|downstream)|no (material|parts)"
    "|(starved|blocked) (by )?(up|down)stream|leerlauf|wartend|bereit|en attente|en espera"
    "|待机|待機|대기",
    Says.OFF: "off( ?line)?|break|pause|night|aus",
    Says.JUST_STOP: "stop(ped|page)?|down( ?time)?|stillstand|stopp|parad[ao]|paro|arret|fermo",
    Says.ALARM: "alarm[ae]?|alert[ae]?",
    Says.TICKET: "(re)?open(ed)?|closed?|(un)?resolved|solved|completed?|done|finished|pending|new"
    "|in progress|ongoing|on hold|ack(nowledged)?|assigned|fixed|approved|confirmed|reviewed"
    "|verified|escalated|offen|erledigt|behoben|(ab)?geschlossen|abiert[ao]|cerrad[ao]|resuelt[ao]"
    "|pendiente|finalizad[ao]|abert[ao]|fechad[ao]|concluid[ao]|ouvert|termine|clos|cloture",
}
# Any word of the value may begin so. A halt says no more than that; a cause says why.
_HALTS = re.compile(
    r"\b(stop|micro ?stop|down|shutdown|halt|(un)?planned|(un)?scheduled|stillst|(un)?geplant"
    "|parad|paro|arret|ferm[oa]|przestoj|durus|простои|останов)|停机|停止|정지"
)
_FAILURES = re.compile(
    r"\b(e ?stop|break ?down|broke|fault|fail|error|trip|jam|block|crash|outage|alarm|emergenc"
    "|abort|repair|shortage|mechanic|electric|hydraulic|pneumatic|corrective|stor|stoer|ausfall"
    "|fehler|averi|fall[ao]|falha|atasco|panne|defaut|guast|awari|poruch|ariza|авари|отказ|ремонт)"
    "|故障|고장"
)
_TASKS = re.compile(
    r"\b(maint|set ?up|change|clean|adjust|calibrat|preventive|rust|ruest|wartung|manten|manuten)"
)
# These mean time off wherever they stand, unless the value also names a cause.
_TIME_OFF = re.compile(
    r"\b(off shift|(non|not) ?scheduled|no (shift|production|demand|orders?)"
    r"|(meal|tea|coffee) ?break|lunch|weekend|holiday)s?\b"
)
# An `operator break` is time off, and a `web break` a failure.
_PERHAPS_TIME_OFF = re.compile(r"\bbreaks?\b|pause\b")
# `running with fault` and `not down` are not stops, though they hold such a word.
_HEDGED = re.compile(r"^(run(ning)?|producing|not|non|warn(ing)?|info)\b|\bwarning$")
# Too little to count a row as up time, but too much to count it as a stop unasked.
_RUNNING_HINTS = re.compile(
    r"^(running|producing)\b(?! (out|dry|empty))|\b(warning|warnung|aviso|derated)\b"
    r"|\b(half|reduced|low|lower|partial) (speed|rate)\b|\bslow(ly)?$|\bslow (run|cycle|speed)"
)
_TRUTHS = dict.fromkeys(("1", "true", "yes", "y", "x", "ja", "si", "sí", "oui", "sim"), True)
_TRUTHS |= dict.fromkeys(("0", "false", "no", "n", "nein", "non", "não"), False)
_PLANNED = re.compile(
    r"(?P<denied>\b(un|im|non?|not|nicht|nao) ?)?"
    r"(planned|scheduled|prevent(at)?iv|geplant|planifi[ec]|programad|planejad)"
)


@lru_cache(maxsize=4096)
def meanings(header: str) -> frozenset[str]:
    """Every meaning that some word of a header has.

    >>> sorted(meanings("MACHINENAME"))
    ['machine']
    """
    # Here `to` marks no end.
    spelt = " ".join(header_words(header)).replace("time to repair", "ttr")
    words = [part for word in spelt.split() for part in _parts(word)]
    text = " ".join(["", *words, "", *header_words(header)])
    by_phrase = (tag for tag, phrases in _PHRASES.items() if re.search(f" ({phrases})", text))
    by_word = (tag for tag, known in _WORDS_BY_MEANING.items() if not known.isdisjoint(words))
    return frozenset([*by_phrase, *by_word])


def _parts(word: str) -> tuple[str, ...]:
    """`machinename` is two known words; `storungsbeginn` starts and ends with one."""
    if glued := split_glued(word, WORDS):
        return glued
    if is_unspaced_script(word):
        return tuple(known for known in WORDS if known in word)
    telling = [known for known in _LONGEST_FIRST if len(known) >= _TELLING_LENGTH]
    head = next((known for known in telling if word.startswith(known)), "")
    tail = next((known for known in telling if word.endswith(known)), "")
    return word, head, tail


@lru_cache(maxsize=4096)
def says(value: str) -> Says:
    """Codes in front, and details behind a dash, colon or bracket, are passed over.

    >>> says("2 - Idle (no parts)").name, says("Blocked nozzle").name, says("Curtailed").name
    ('IDLE', 'STOP', 'UNKNOWN')
    """
    bare = re.sub(r"^(\d+|machine)[-_:. ]+", "", unaccented(name_key(value)))
    if not bare:
        return Says.BLANK
    text = re.sub(r"[-_ ]+", " ", re.split(r" - |: | ?[(/]", bare)[0])
    for meaning, pattern in _WHOLE_VALUES.items():
        if re.fullmatch(pattern, text):
            return meaning
    if _TIME_OFF.search(_words(value)) and not _names_cause(value):
        return Says.OFF
    stopped = _HALTS.search(text) or _names_cause(text)
    return Says.STOP if stopped and not _HEDGED.search(text) else Says.UNKNOWN


def _words(value: str) -> str:
    return re.sub(r"[-_ ]+", " ", unaccented(name_key(value)))


def _names_cause(value: str) -> bool:
    return names_failure(value) or bool(_TASKS.search(_words(value)))


def names_failure(value: str) -> bool:
    return bool(_FAILURES.search(_words(value)))


def hints_at_time_off(value: str) -> bool:
    return bool(_PERHAPS_TIME_OFF.search(_words(value))) and not _names_cause(value)


def hints_at_running(value: str) -> bool:
    """Whether a value that names no stop has words which suggest that the machine ran on.

    >>> hints_at_running("Running at half speed"), hints_at_running("Low speed sensor fault")
    (True, False)
    """
    return says(value) == Says.UNKNOWN and bool(_RUNNING_HINTS.search(_words(value)))


def names_work(values: Iterable[str]) -> bool:
    """Whether some value may say that the machine is running."""
    return any(
        says(value) in RUNNING | {Says.PERHAPS_WORKING, Says.MENDED} for value in set(values)
    )


def is_yes_or_no(values: Sequence[str]) -> bool:
    """Whether the values are 0 and 1, or true and false, in some form."""
    keys = {name_key(value) for value in values} - {""}
    return len(keys) == 2 and {_TRUTHS.get(key) for key in keys} == {True, False}


def marks_planned(header: str, value: str) -> bool | None:
    """What a cell says: `Planned`, or `no` under `Unplanned`. None if it says neither."""
    asked, answer = says_planned(header), name_key(value)
    if asked is None:
        return says_planned(value)
    if answer in _TRUTHS:
        return _TRUTHS[answer] == asked
    return {"p": True, "u": False}.get(answer, says_planned(value))


def says_planned(text: str) -> bool | None:
    found = _PLANNED.search(" ".join(header_words(text)))
    return None if found is None else not found["denied"]
