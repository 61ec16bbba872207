"""The policy file, as another reader sees it, and whatever bytes it is given."""

import contextlib
import hashlib
import math
from pathlib import Path

import msgpack
import pytest
from hypothesis import given
from hypothesis import strategies as st

from swellsmooth_runtime import InputError, load_policy, save_policy
from swellsmooth_runtime.core.signals import Sample
from swellsmooth_runtime.core.step import State, step
from swellsmooth_runtime.formats.policy_file import MAX_BYTES, decode_policy, encode_policy


def body_of(policy):
    return msgpack.unpackb(msgpack.unpackb(encode_policy(policy))["body"])


def sealed(body, **envelope):
    packed = msgpack.packb(body)
    digest = hashlib.sha256(packed).hexdigest()
    usual = {"format": "swellsmooth-policy", "version": 1, "sha256": digest, "body": packed}
    return msgpack.packb(usual | envelope)


def test_the_file_holds_the_documented_keys(sloped, sloped_file):
    body = body_of(sloped)
    assert sloped_file.read_bytes() == sealed(body)
    assert set(body) == {
        *("axes", "table", "scale_w", "offset_w", "step_s", "plant", "requires", "provenance")
    }
    assert body["axes"][0] == {"name": "e_sto", "unit": "J", "min": 0, "max": 10e6, "count": 2}
    assert load_policy(sloped_file) == sloped


@pytest.mark.parametrize(
    ("change", "envelope", "message"),
    [
        ({}, {"version": 2}, "version = 2 is unknown"),
        ({}, {"sha256": "0" * 64}, "damaged"),
        ({}, {"format": "other"}, "not a swellsmooth policy"),
        ({"requires": ["teleport"]}, {}, "unknown feature 'teleport'"),
        ({"table": b"\0\0"}, {}, "2 bytes, but its axes need 16"),
        ({"scale_w": math.nan}, {}, "scale_w = nan"),
        ({"step_s": 0}, {}, "step_s"),
        ({"plant": {}}, {}, "plant.p_max_w is missing"),
    ],
)
def test_a_policy_that_cannot_be_run_is_refused(sloped, change, envelope, message):
    with pytest.raises(InputError, match=message):
        decode_policy(sealed(body_of(sloped) | change, **envelope), "p")


def test_every_flipped_bit_and_every_cut_is_refused(sloped):
    data = encode_policy(sloped)
    for at in range(len(data)):
        flips = [data[:at] + bytes([data[at] ^ 1 << bit]) + data[at + 1 :] for bit in range(8)]
        for damaged in (data[:at], *flips):
            with pytest.raises(InputError):
                decode_policy(damaged, "p")


def test_size_is_limited_before_decoding(tmp_path):
    with (path := tmp_path / "huge").open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    with pytest.raises(InputError, match="at most 16,384 KiB"):
        load_policy(path)


@given(st.binary())
def test_arbitrary_bytes_are_refused(data):
    with pytest.raises(InputError):
        decode_policy(data, "p")


values = st.recursive(
    st.none() | st.floats() | st.integers(-(2**63), 2**63) | st.text() | st.binary(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=3),
    max_leaves=4,
)


@given(st.data(), values)
def test_any_value_in_a_sealed_body_is_refused_or_runs_safely(sloped, data, value):
    body = body_of(sloped)
    part = data.draw(st.sampled_from([body, body["plant"], *body["axes"]]))
    part[data.draw(st.sampled_from(sorted(part)))] = value
    with contextlib.suppress(InputError):
        policy = decode_policy(sealed(body), "p")
        command = step(policy, State(), Sample(0.0, 0.0, policy.plant.e_rated_j / 2, 0.0))
        assert command.engaged
        assert 0 <= command.p_grid_w <= policy.plant.p_max_w


@given(st.data(), st.sampled_from(["power", "preview"]), values | st.floats(0, 1e30))
def test_nor_does_any_value_in_a_forecast_or_a_watch_do_harm(data, kind, value):
    body = body_of(load_policy(Path(__file__).parents[2] / "formats" / "v1" / f"{kind}.msgpack"))
    table = body.get("preview", body)
    part = data.draw(st.sampled_from([table, table["forecast"], table.get("watch", table)]))
    part[data.draw(st.sampled_from(sorted(part)))] = value
    with contextlib.suppress(InputError):
        policy, state = decode_policy(sealed(body), "p"), State()
        for tick in range(12):
            sample = Sample(0.1, 0.0, 5e6, 40e3, preview=math.sin(tick))
            command = step(policy, state, sample)
            assert 0 <= command.p_grid_w <= policy.plant.p_max_w


def test_a_failed_save_leaves_the_old_file_and_nothing_else(sloped, sloped_file, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    sloped_file.write_bytes(b"old")
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(InputError, match="No space left"):
        save_policy(sloped, sloped_file)
    assert [path.read_bytes() for path in sloped_file.parent.iterdir()] == [b"old"]
