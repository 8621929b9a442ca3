"""What the words in a header mean, and what kind of value a cell holds."""

import re
import unicodedata
from functools import lru_cache

from mrmline.line.units import UNIT_NAMES

UNIT_WORDS = UNIT_NAMES | {
    **dict.fromkeys(("sek", "sekunden", "secondes", "segundos", "secondi", "秒"), "s"),
    **dict.fromkeys(("mn", "minuten", "minutos", "minuti", "мин", "分", "分钟"), "min"),
    **dict.fromkeys(("std", "stunden", "heures", "horas", "ore"), "h"),
    **dict.fromkeys(("ms", "msec", "millis", "milliseconds"), "ms"),
}
_MEANINGS = {
    "start": "start started starts begin began from since opened onset occurred beginn anfang "
    "reported raised von debut inicio inizio desde poczatek начало 开始 開始 시작",
    "end": "end ended ends finish finished to until restart restarted resumed repaired restored "
    "fixed cleared resolved closed completed recovered back up ende bis fin fine fim hasta koniec "
    "конец окончание 结束 終了 종료",
    "duration": "duration dur downtime length elapsed ttr mttr lost minutes mins seconds secs "
    "hours dauer duree duracion duracao durata minuten stillstandszeit ausfallzeit длительность",
    "uptime": "uptime ttf runtime laufzeit",
    "date": "date datum day fecha data jour tag дата 日期 日付",
    "moment": "time timestamp ts datetime when at zeit zeitpunkt uhrzeit heure hora ora время",
    "halt": "stop stopped stoppage down failed failure fault breakdown outage",
    "repair": "repair maintenance response work",
    "machine": "machine equipment equip eq eqp asset station resource workcenter workcentre "
    "workstation device maschine anlage maquina macchina equipement equipo equipamento maskin "
    "maszyna станок оборудование 设备 設備 机器 설비",
    "place": "line cell unit tool center centre linie ligne linea",
    "reason": "reason cause fault failure mode category alarm error problem issue grund ursache "
    "storung fehler motif motivo causa причина 原因 理由",
    "state": "state status event type activity running zustand etat estado stato статус 状态 状態",
    "identifier": "id no nr number index count code",
    "other": "shift order batch job planned scheduled created updated total cumulative operator "
    "labor labour schicht",
}
_WORDS = {meaning: set(listed.split()) for meaning, listed in _MEANINGS.items()}
_KNOWN = sorted(
    {"name", "stamp", *(word for word in UNIT_WORDS if len(word) > 2)}.union(*_WORDS.values()),
    key=lambda word: (-len(word), word),
)
_LONGEST_WORD = 40
_CLOCK = re.compile(r"(?i)\d{1,4}[:h]\d\d(:\d\d([.,]\d+)?)?\s*([ap]\.? ?m\.?|uhr)?")
_DATE = re.compile(
    r"(?i)(?<![\d.])\d{1,4}([-/.])\s?\d{1,2}\1\s?\d{1,4}"
    r"|\d[-./ ]+[^\W\d]{3,9}\.?[-/ ,]+\d\d(?!\d? ?[a-z])"
    r"|[a-z]{3} \d{1,2} \d\d:\d\d:\d\d .*\d{4}$"
    r"|[a-z]{3}\.? \d{1,2},? \d{4}|^(19|20)\d{6}(T|$| )|^(19|20)\d{12}$|\d{4} ?[年년]"
)


def plain(text: str) -> str:
    """Full-width and no-break forms made ordinary, with single spaces."""
    return " ".join(unicodedata.normalize("NFKC", text).split())


def unaccented(text: str) -> str:
    parts = unicodedata.normalize("NFKD", text)
    return unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", parts))


def words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unaccented(name[:200]))
    return [part for word in re.findall(r"[^\W\d_]+", spaced.lower()) for part in _parts(word)]


def meanings(name: str) -> set[str]:
    own = words(name)
    found = {meaning for meaning, known in _WORDS.items() if not known.isdisjoint(own)}
    if re.search(r"\b(up|run|running|operating) time|time to fail", " ".join(own)):
        found.add("uptime")
    return found


def unit_in(name: str) -> str | None:
    """The unit of time that a header names, as in `Duration (min)`."""
    return next((UNIT_WORDS[word] for word in reversed(words(name)) if word in UNIT_WORDS), None)


def _parts(word: str) -> tuple[str, ...]:
    """`machinename` is two known words; `storungsbeginn` starts and ends with one."""
    telling = (known for known in _KNOWN if len(known) > 4 or not known.isascii())
    edges = (known for known in telling if word.startswith(known) or word.endswith(known))
    return _glued(word[:_LONGEST_WORD]) or (word, *edges)


@lru_cache(maxsize=4096)
def _glued(word: str) -> tuple[str, ...]:
    if word in _KNOWN:
        return (word,)
    for known in _KNOWN:
        if word.startswith(known) and (rest := _glued(word[len(known) :])):
            return (known, *rest)
    return ()


def column_kind(cells: list[str]) -> str:
    """What most cells hold: stamp, day, clock, serial, number, span, unit, text or empty."""
    kinds = [_cell_kind(cell) for cell in cells]
    # A workbook gives a timestamp at midnight as a bare date.
    if "stamp" in kinds:
        kinds = ["stamp" if kind == "day" else kind for kind in kinds]
    kinds = [kind for kind in kinds if kind != "empty"]
    return max(dict.fromkeys(kinds), key=kinds.count, default="empty")


@lru_cache(maxsize=4096)
def _cell_kind(typed: str) -> str:
    cell = plain(typed[:80])
    if re.fullmatch(r"(?i)[-–?]*|n/?a|nan|null|none|#\S+", cell):
        return "empty"
    if _CLOCK.fullmatch(cell):
        return "clock"
    if _DATE.search(cell) and not re.match(r"(?i)\d+ (days?|h(ou)?rs?|min)", cell):
        return "stamp" if re.search(r"\d:\d\d|\dT\d|\d{14}|\d \d+[.h]\d\d", cell) else "day"
    if re.fullmatch(r"([2-7]\d{4}|\d{10}|\d{13})([.,]\d+)?", cell):
        return "serial"
    if re.fullmatch(r"(?i)[-+]?[\d.,' ]+(e[-+]?\d+)?", cell):
        return "number"
    if cell.lower() in UNIT_WORDS:
        return "unit"
    spanned = re.fullmatch(r"(?i)\d[\d.,]* ?([^\W\d]+)\.?(,? ?\d.*)?", cell)
    timed = spanned and spanned[1].lower() in (*UNIT_WORDS, "m")
    return "span" if timed or re.fullmatch(r"P(T|\d+D)[\dT.HMS]*", cell) else "text"
