"""Hypothesis strategies for small lines that mix the features."""

from hypothesis import HealthCheck, Phase, assume, settings
from hypothesis import strategies as st

import mrmline


def seeded(examples):
    return settings(
        max_examples=examples,
        derandomize=True,
        database=None,
        deadline=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )


def often(draw, share):
    return draw(st.sampled_from(range(10))) < 10 * share


def durations(discrete, means):
    mean = st.sampled_from(means)
    two_branches = mean.map(
        lambda m: {
            "alpha": [0.75, 0.25],
            "matrix": [[discrete - 2 / m, 0], [0, discrete - 0.4 / m]],
        }
    )
    forms = [mean, mean, mean.map(lambda m: {"mean": m, "phases": 2}), two_branches]
    return st.one_of(*forms, *[st.sampled_from([{"constant": 2}, {"constant": 3}])] * discrete)


@st.composite
def machines(draw, flow, single):
    discrete, machine = flow == "slotted", {}
    up, down = durations(discrete, [6, 9.5, 20]), durations(discrete, [2, 2.5, 4])
    kind = draw(st.sampled_from(["plain", "plain", "plain", "modes", "wear", "custom", "reliable"]))
    fast = 1 if single or flow == "parts" else 2
    if kind == "modes":
        machine["failure_modes"] = [{"mttf": 8, "mttr": draw(down)}, {"mttf": 25, "mttr": 5}]
    elif kind == "custom":
        matrix = [
            [discrete - 0.2, 0.15, 0.05],
            [0.1, discrete - 0.3, 0.2],
            [0.4, 0, discrete - 0.4],
        ]
        machine["states"] = {"matrix": matrix, "rates": [fast, 1, 0]}
    elif kind == "wear" and flow != "parts":
        machine |= {"rate": [fast, 1], "mttf": 12, "mttr": draw(down)}
    elif kind != "reliable":
        machine |= {"mttf": draw(up), "mttr": draw(down)}
    if flow == "parts":
        machine["cycle_time"] = draw(
            durations(False, [0.8, 1, 1.5]).map(lambda d: d if isinstance(d, dict) else {"mean": d})
        )
    if not single and not machine.keys() & {"rate", "states"} and often(draw, 0.4):
        key = draw(
            st.sampled_from(
                {"slotted": ["rate", "batch"], "parts": ["batch"], "fluid": ["rate"]}[flow]
            )
        )
        machine[key] = 1.5 if flow == "fluid" else 2
    if not single and often(draw, 0.35):
        machine["count"] = 2
    if often(draw, 0.3):
        machine["failures"] = "time-dependent"
    if kind != "reliable" and often(draw, 0.5):
        machine["crew"] = "c"
    return machine


@st.composite
def lines(draw, flow, sizes=(1, 2, 2, 2, 3)):
    spec = {"flow": flow}
    if flow == "slotted":
        spec["slot_rule"] = draw(
            st.sampled_from(["upstream-first", "downstream-first", "gershwin"])
        )
    if flow == "parts":
        spec["blocking"] = draw(st.sampled_from(["after-service", "before-service"]))
    count = draw(st.sampled_from(sizes))
    spec["machines"] = [
        draw(machines(flow, spec.get("slot_rule") == "gershwin")) for _ in range(count)
    ]
    capacities = {"slotted": [1, 2, 3], "parts": [0, 1, 2], "fluid": [0]}[flow]
    spec["buffers"] = [draw(st.sampled_from(capacities)) for _ in range(count - 1)]
    spec["crews"] = {
        "c": {
            "size": draw(st.sampled_from([1, 1, 2])),
            "policy": draw(st.sampled_from(["fifo", "priority"])),
        }
    }
    if often(draw, 0.3):
        failing = [
            f"m{i + 1}"
            for i, own in enumerate(spec["machines"])
            if own.keys() & {"mttf", "states", "failure_modes"}
        ]
        spec["start"] = {"buffers": list(spec["buffers"]), "down": failing[-1:]}
    return spec


def loaded(spec):
    """Generated batches may not fit their buffers; any other refusal is a failure."""
    try:
        return mrmline.load(spec)
    except mrmline.InputError as error:
        assume("deadlock" not in str(error))
        raise
