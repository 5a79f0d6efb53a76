import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sensorshark_layers.isn import ISNDevice, ISNMessage, ISNWriteError
from tests.layers.isn import samples
from tests.support import hexed


def written(formula, value, current=None):
    return ISNDevice([f"{{:x}}={formula}"], current and {0: hexed(current)}).update("x", value).body.hex()


def test_setting_the_basic_examples_temperature():
    assert bytes(ISNDevice(samples.BASIC).update("dev.T", 21.5)) == hexed("7F01 66080000")


@pytest.mark.parametrize(
    ("formula", "value", "data"),
    [
        ("{%hu:Off,On=4}", "On", "04"),
        ("{%hu:Off,On}", "~On", "01"),
        ("{%hi*0.2:lo=-0.8}", "lo", "fc"),
        ("{%hu/10}", 0.26, "03"),
        ("{%hu}", "7", "07"),
        ("{%c4}", "ab", "61620000"),
        ("{%hj}", math.nan, "80"),
        ("{%hu:NaN=255}", math.nan, "ff"),
        ("{%F}", 1.5, "3fc00000"),
        ("{(%U<<8)+%hu}", 0x010203, "010203"),
        ("{%LU}", 2**64 - 1, "ff" * 8),
        ("{sqrt(%U+1)}", 5, "0018"),
        ("{100/%hu}", 25, "04"),
        ("{2**%hu}", 32, "05"),
        ("{%I5,3}", -1, "f8"),
    ],
)
def test_values_become_raw_arguments(formula, value, data):
    assert written(formula, value) == data


def test_the_other_arguments_of_the_message_stay():
    device = ISNDevice(samples.BASIC)
    with pytest.raises(ISNWriteError, match="other arguments of message 5"):
        device.update("ChB", 2)
    device.receive(ISNMessage(number=5, body=hexed("0700 01000000")))
    assert device.update("ChB", 2).body == hexed("0700 02000000")
    assert written("{%j/%<j}", 1.5, "0000 6400") == "96006400"


@pytest.mark.parametrize(
    ("formula", "value", "cause"),
    [
        ("{%<hu}", 1, "read-only"),
        ("{5}", 5, "read-only"),
        ("{%hu}", 256, "out of range"),
        ("{%hu}", -1, "out of range"),
        ("{%hk}", 0, "out of range"),
        ("{%hf}", 1e9, "out of range"),
        ("{sqrt(%hu)}", -2, "out of range"),
        ("{%hu}", math.inf, "out of range"),
        ("{%hu&%hu}", 1, "cannot be inverted"),
        ("{%hu*0}", 0, "cannot be inverted"),
        ("{%hu:Off,On}", "Maybe", "offers Off, On"),
        ("{%hu?1:a;b;c}", "c", "offers a, b"),
        ("{%c2}", "abc", "at most 2"),
        ("{%hu}", math.nan, "no code for NaN"),
    ],
)
def test_what_cannot_be_written_says_why(formula, value, cause):
    with pytest.raises(ISNWriteError, match=cause):
        written(formula, value)


def test_an_unknown_parameter():
    with pytest.raises(ISNWriteError, match=r"no parameter dev\.X"):
        ISNDevice(samples.BASIC).update("dev.X", 1)


STEPS = ["(#)+12", "3-(#)", "(#)*2.174", "(#)/100", "-(#)", "(#)<<2", "(#)>>3", "cbrt(#)", "(#)+-2"]
ARGUMENTS = ["%hu", "%hi", "%U", "%j", "%k", "%i12,4", "%U5,3", "((%hu<<8)+%hu)", "sqrt(%u)", "log(%k)"]


@given(st.sampled_from(ARGUMENTS), st.lists(st.sampled_from(STEPS), max_size=3), st.binary(min_size=2, max_size=2))
def test_the_inverse_and_the_evaluator_agree(math_text, steps, data):
    for step in steps:
        math_text = step.replace("#", math_text)
    descriptors = [f"{{:x}}={{{math_text}}}"]
    value = ISNDevice(descriptors, {0: data}).value("x")
    device = ISNDevice(descriptors)
    device.receive(device.update("x", value))
    assert device.value("x") == pytest.approx(value, nan_ok=True, rel=1e-12)
