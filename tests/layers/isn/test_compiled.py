"""Compiled formulas, which must give what the evaluator gives."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sensorshark_layers.isn.language import arithmetic
from sensorshark_layers.isn.language.compiled import compiled
from sensorshark_layers.isn.language.evaluator import Evaluator
from sensorshark_layers.isn.language.model import Model

WHOLE_BYTES = [f"%{size}{kind}" for size in ("h", "", "l", "L") for kind in "iujkxIUJK"]
ARGUMENTS = st.sampled_from([*WHOLE_BYTES, "%f", "%hf", "%lF", "%I24", "%U4", "%I5,3", "%J12", "%c2", "%hu+-1"])
MATH = st.recursive(
    ARGUMENTS | st.sampled_from(["0", "3", "2.174", "1e99"]),
    lambda inner: (
        st.builds("({}){}({})".format, inner, st.sampled_from(sorted(arithmetic.OPERATORS)), inner)
        | st.builds("{}({})".format, st.sampled_from(sorted(arithmetic.CALLS)), inner)
    ),
    max_leaves=3,
)
LABELS = st.sampled_from(["", ":Off,~On,!Fault", ":NaN=0", ":NaN=255,Low=0"])
VARIABLES = st.builds("{{:{}}}={{{}{}}}".format, st.sampled_from(["x", "v[1:2]"]), MATH, LABELS)
OCTETS = st.sampled_from([0, 0, 0, 1, 0x80, 0xFF]) | st.integers(0, 255)


def assert_as_evaluated(model, body):
    message, evaluator = model.messages[0], Evaluator(model, lambda _: body)
    expected = [(parameter, tuple(evaluator.outcome(parameter))) for parameter in message.parameters]
    assert repr([(parameter, outcome(body)) for parameter, outcome in compiled(message)]) == repr(expected)


@settings(max_examples=200)
@given(st.sampled_from(["", "%e4"]), st.lists(VARIABLES, min_size=1, max_size=3), st.data())
def test_compiled_formulas_give_what_the_evaluator_gives(granularity, variables, data):
    model = Model({0: granularity + " ".join(variables)})
    size = model.messages[0].layout.size
    assert_as_evaluated(model, bytes(data.draw(st.lists(OCTETS, min_size=size, max_size=size))))


@pytest.mark.parametrize("argument", WHOLE_BYTES)
def test_the_extremes_of_every_integer_are_read_as_the_evaluator_reads_them(argument):
    model = Model({0: f"{{:x}}={{{argument}}}"})
    zeros = bytes(model.messages[0].layout.size - 1)
    for body in (zeros + b"\0", zeros + b"\x80", b"\x80" + zeros, b"\xff" * (len(zeros) + 1)):
        assert_as_evaluated(model, body)


@pytest.mark.parametrize("descriptor", ["{:x}={%u} {:y}={x+1}", "{:x}={%v:0$1}", "{:x[1:1000]}={%hu+1+2+3+4+5}"])
def test_references_and_large_messages_are_left_to_the_evaluator(descriptor):
    message = Model({0: descriptor}).messages[0]
    assert not message.errors
    assert compiled(message) is None
