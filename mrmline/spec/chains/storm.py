"""Storm's explicit files, and its DRN format, which holds a whole model. States count from 0."""

import re
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from mrmline.errors import InputError
from mrmline.runtime.arrays import Array
from mrmline.spec.chains.model_file import INDEX, Entries, Lines, ModelFile

_MODEL_TYPE = re.compile(r"(?i) *(dtmc|ctmc|mdp|pomdp|ma) *")
_DECLARATION = re.compile(r"\A\s*#DECLARATION\b[^#]*#END *$", re.MULTILINE)
_DRN_STATE = re.compile(rf" *state +({INDEX})(?: +!\S+)?(?: +\[(.*?)\])?((?: .*)?)")
_DRN_ACTION = re.compile(r" *action +\S+(?: +\[(.*?)\])? *")
_DRN_MOVE = re.compile(rf" *({INDEX}) *: *(\S+) *")


def is_storm(lines: Lines) -> bool:
    """Whether a file's first line shows that it is Storm's. Its reward files have no such line."""
    return bool(_MODEL_TYPE.fullmatch(lines.header[0]) or _DECLARATION.match(lines.text))


def is_drn(lines: Lines) -> bool:
    return lines.search(r"(?m)^ *@type\b") is not None


class StormFile(ModelFile):
    """Transitions under the model's type, rewards with no header, or labels by name."""

    def matrix(self) -> Entries:
        if not _MODEL_TYPE.fullmatch(self.lines.header[0]):
            raise self.lines.fault(self.lines.header, "expected `dtmc` or `ctmc`")
        return self._entries(size=None)

    def impulses(self, size: int) -> Entries:
        return self._entries(size)

    def rewards(self, size: int) -> Array:
        table = self.lines.table("STATE VALUE")
        return self.lines.vector(self.lines.states(table[:, 0], size), table[:, 1], size)

    def initial(self, size: int) -> Array:
        declaration = _DECLARATION.match(self.lines.text)
        if declaration is None:
            return self.rewards(size)
        body = replace(self.lines, start=declaration.end())
        body.require_form(rf"{INDEX}(?: ++\S++)*+", "STATE LABEL LABEL ...")
        labelled = (line[0].split() for line in body.filled())
        states = [int(state) for state, *labels in labelled if "init" in labels]
        return self.equally_likely(states, size)

    def _entries(self, size: int | None) -> Entries:
        """Without `size`, the highest state that is named is the last."""
        body, model_type = self.lines, None
        if not body.is_empty and (stated := _MODEL_TYPE.fullmatch(body.header[0])):
            body, model_type = body.body, self.markov_chain_type(stated[1])
        table = body.table("SOURCE TARGET VALUE")
        size = size or int(table[:, :2].max(initial=-1)) + 1
        sources, targets = body.states(table[:, 0], size), body.states(table[:, 1], size)
        return Entries(size, sources, targets, table[:, 2], self.name, model_type)


@dataclass
class _DrnModel:
    """The reward lists have a row for each state, and a column for each reward structure."""

    sources: list[int] = field(default_factory=list)
    targets: list[int] = field(default_factory=list)
    weights: list[float] = field(default_factory=list)
    state_rewards: list[list[float]] = field(default_factory=list)
    action_rewards: list[list[float]] = field(default_factory=list)
    starts: list[int] = field(default_factory=list)


class DrnFile(ModelFile):
    """The reward of a state's one action is an impulse on every move from that state."""

    @property
    def parts(self) -> frozenset[str]:
        earning = ("rewards", "impulses") if self._structures else ()
        return frozenset(("matrix", "initial", *earning))

    def matrix(self) -> Entries:
        model = self._model
        return Entries(
            len(model.state_rewards),
            np.array(model.sources, dtype=np.int64),
            np.array(model.targets, dtype=np.int64),
            np.array(model.weights, dtype=float),
            self.name,
            self._model_type,
        )

    def rewards(self, size: int) -> Array:
        return self._chosen_column(self._model.state_rewards)

    def impulses(self, size: int) -> Entries:
        moves = self.matrix()
        return replace(moves, values=self._chosen_column(self._model.action_rewards)[moves.sources])

    def initial(self, size: int) -> Array:
        return self.equally_likely(self._model.starts, len(self._model.state_rewards))

    def _chosen_column(self, rewards: list[list[float]]) -> Array:
        column = self.chosen_structure(self._structures)
        return np.array([row[column] for row in rewards])

    def _setting(self, key: str) -> str:
        """What follows `@key`, on its line after a colon, or else on the next."""
        setting = self.lines.search(rf"(?m)^ *@{key} *(?:: *|\n)(?!@)(.*)")
        return setting[1] if setting else ""

    @cached_property
    def _model_type(self) -> str:
        return self.markov_chain_type(self._setting("type").strip())

    @cached_property
    def _structures(self) -> list[str]:
        # Storm writes a space after each name, so a lone space is one structure without a name.
        names = self._setting("reward_models")
        if names.strip():
            return names.split()
        return [""] if self.lines.search(r"(?m)^ *(?:state|action) .*\[") else []

    @cached_property
    def _model(self) -> _DrnModel:
        opening, count = self.lines.search(r"(?m)^ *@model *$"), self._setting("nr_states").strip()
        if not (self._model_type and opening and re.fullmatch(INDEX, count)):
            raise InputError(f"{self.name}: expected @nr_states with a number, and then @model")
        self.lines.require_room(size := int(count))
        model = _DrnModel()
        for line in replace(self.lines, start=opening.end()).filled():
            if not line[0].lstrip().startswith("//"):
                self._add(model, line, size)
        if (present := len(model.action_rewards)) != size or len(model.state_rewards) != size:
            raise InputError(f"{self.name}: promises {size} states, but {present} follow")
        return model

    def _add(self, model: _DrnModel, line: re.Match[str], size: int) -> None:
        """Take in one line: a state, then its action, then the moves of that action."""
        states, actions = len(model.state_rewards), len(model.action_rewards)
        if (move := _DRN_MOVE.fullmatch(line[0])) and states == actions > 0:
            if int(move[1]) >= size:
                raise self.lines.fault(line, f"states run from 0 to {size - 1}")
            model.sources.append(states - 1)
            model.targets.append(int(move[1]))
            model.weights.append(self.lines.number(line, move[2]))
        elif (state := _DRN_STATE.fullmatch(line[0])) and int(state[1]) == states == actions:
            model.state_rewards.append(self._reward_list(line, state[2]))
            model.starts += [states] if "init" in state[3].split() else []
        elif (action := _DRN_ACTION.fullmatch(line[0])) and states == actions + 1:
            model.action_rewards.append(self._reward_list(line, action[1]))
        else:
            expected = "an action" if states > actions else f"TARGET : VALUE, or state {states}"
            raise self.lines.fault(line, f"expected {expected}")

    def _reward_list(self, line: re.Match[str], text: str | None) -> list[float]:
        count = len(self._structures)
        if not text:
            return [0.0] * count
        if len(words := text.split(",")) != count:
            raise self.lines.fault(line, f"expected {count} rewards, one for each reward model")
        return [self.lines.number(line, word.strip()) for word in words]
