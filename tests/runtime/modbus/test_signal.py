"""The register codec."""

import math
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymodbus.client import ModbusTcpClient

from swellsmooth_runtime.modbus.signal import TYPES, Signal

orders = st.sampled_from(["big", "little"])
words = st.integers(0, 0xFFFF)
signals = st.builds(
    Signal,
    table=st.just("holding"),
    address=st.just(0),
    type=st.sampled_from(sorted(TYPES)),
    word_order=orders,
    byte_order=orders,
    scale=st.sampled_from([1.0, -1.0, 0.01, 1000.0]),
    scale_address=st.sampled_from([None, 2]),
)


def image(*registers):
    return {("holding", address): word for address, word in enumerate(registers)}


def signal(kind, **options):
    return Signal(table="holding", address=0, type=kind, **options)


@pytest.mark.parametrize(
    ("word_order", "byte_order", "registers"),
    [
        ("big", "big", (0x4986, 0x4700)),
        ("little", "big", (0x4700, 0x4986)),
        ("big", "little", (0x8649, 0x0047)),
        ("little", "little", (0x0047, 0x8649)),
    ],
)
def test_the_four_orders(word_order, byte_order, registers):
    power = signal("float32", word_order=word_order, byte_order=byte_order)
    assert power.decode(image(*registers)) == 1.1e6
    assert power.encode(1.1e6, {}) == image(*registers)


@given(signals, words, words)
def test_raw_values_agree_with_pymodbus(found, first, second):
    found = replace(found, byte_order="big")
    registers = [first, second][: len(found.registers)]
    kind = ModbusTcpClient.DATATYPE[found.type.upper()]
    theirs = ModbusTcpClient.convert_from_registers(registers, kind, found.word_order)
    assert found.raw(image(*registers)) == pytest.approx(theirs, rel=0, abs=0, nan_ok=True)


@given(signals, words, words, words)
def test_any_registers_decode_to_a_finite_value_or_to_missing(found, first, second, exponent):
    assert not math.isinf(found.decode(image(first, second, exponent)))


@given(signals, st.floats() | st.floats(-3e4, 3e4))
def test_any_float_comes_back_within_a_count_or_is_refused(found, value):
    scales = image(0, 0, 0)
    try:
        decoded = found.decode(scales | found.encode(value, scales))
    except ValueError:
        assert not 0 <= value / found.scale <= 32767
    else:
        assert decoded == pytest.approx(value, rel=1e-7, abs=abs(found.scale) * 0.5001)


@given(st.floats(1, 3e4), st.sampled_from(sorted(TYPES)))
def test_rounding_never_passes_the_limit(limit, kind):
    assert signal(kind).decode(signal(kind).encode(limit, {}, limit)) <= limit


def test_a_scale_factor_is_read_with_each_value():
    speed = signal("int16", scale_address=1)
    assert speed.decode(image(0xFF06, 0xFFFD)) == pytest.approx(-0.25)
    assert speed.decode(image(0xFFE7, 0xFFFE)) == pytest.approx(-0.25)
    assert math.isnan(speed.decode(image(0xFF06, 0x8000)))


@pytest.mark.parametrize(
    ("found", "registers"),
    [
        (signal("uint16", scale=0.1, sentinels=(0xFFFF,)), [0xFFFF]),
        (signal("int16", sentinels=(0x8000,)), [0x8000]),
        (signal("int16", sentinels=(-32768,)), [0x8000]),
        (signal("uint16", max=100), [101]),
        (signal("float32"), [0x7F80, 0]),
    ],
)
def test_missing_is_never_a_number(found, registers):
    assert math.isnan(found.decode(image(*registers)))
