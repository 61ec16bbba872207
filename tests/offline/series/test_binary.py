"""Binary files, each written by its own library, and then damaged."""

import math
import struct
import zlib

import h5py
import numpy as np
import pytest
import scipy.io
from nptdms import ChannelObject, TdmsWriter

from swellsmooth_offline.series import Layout, reader
from swellsmooth_offline.series.binary import reader_process
from swellsmooth_runtime import InputError

TIME_S = np.arange(300) / 10
SPEED = 0.3 * np.sin(2 * np.pi * TIME_S / 7 + 1)
RPM = SPEED * 30 / math.pi
POWER_KW = 4e3 * SPEED**2


@pytest.fixture(scope="module")
def one_process():
    class Lasting(reader_process.ReaderProcess):
        def __exit__(self, *_):
            pass

    yield (lasting := Lasting())
    reader_process.ReaderProcess.__exit__(lasting)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "record.dat"  # The name says nothing of the kind.


@pytest.fixture
def read(path, one_process, monkeypatch):
    """These tests share one process for the libraries, which takes a while to start."""
    monkeypatch.setattr(reader, "ReaderProcess", lambda: one_process)
    return lambda **layout: reader.read_series(path, layout=Layout(**layout))


def hdf5(path, **options):
    with h5py.File(path, "w", **options) as file:
        file["run/time"], file["run/pto/speed"], file["run/pto/power"] = TIME_S, RPM, POWER_KW
        file["run/pto/speed"].attrs["units"] = "rpm"
        file["run/pto/power"].attrs["Unit"] = np.bytes_("kW")
        file["weather/time"], file["mean_power"] = TIME_S[::10], 5.0
        file["run/pto/loop"], file["alias"] = file["run"], h5py.SoftLink("/run/pto/speed")


def hdf5_table(path):
    rows = np.rec.fromarrays([TIME_S, RPM, POWER_KW], names="time_s,speed_rpm,power_kw")
    with h5py.File(path, "w") as file:
        file.create_dataset("log", data=rows, compression="gzip")


def hdf5_stamps(path):
    with h5py.File(path, "w") as file:
        file["timestamp"] = [f"2026-03-01T12:00:{t:04.1f}Z" for t in TIME_S]
        file["speed_rpm"], file["power_kw"] = RPM, POWER_KW


def matlab(path, **options):
    pto = {"speed": {"data": RPM, "units": "rpm"}, "power": POWER_KW[:, None], "power_unit": "kW"}
    with path.open("wb") as file:
        scipy.io.savemat(file, {"run": {"time": TIME_S, "pto": pto, "note": "calm"}}, **options)


def matlab_73(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        file["run/time"], file["#refs#/a"], file["run/power"] = TIME_S[None], [SPEED], [POWER_KW]
        file["run/speed"] = np.array([[file["#refs#/a"].ref]], dtype=h5py.ref_dtype)
        file["run/speed"].attrs["MATLAB_class"] = np.bytes_("cell")
        file["run/power_unit"] = np.array([[ord("k")], [ord("W")]], dtype="u2")
        file["run/power_unit"].attrs["MATLAB_class"] = np.bytes_("char")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def packed():
    counts = np.round((RPM - 1) / 2e-4).astype("i2")
    counts[100] = -12345
    return counts, {
        "units": "rpm",
        "scale_factor": 2e-4,
        "add_offset": 1.0,
        "_FillValue": counts[100],
    }


def netcdf(path):
    with scipy.io.netcdf_file(path, "w") as file:
        file.createDimension("obs", None)
        counts, attributes = packed()
        days = {"units": "days since 1950-01-01 00:00:00 UTC"}
        for name, values, facts in [
            ("JULD", 27_000 + TIME_S / 86_400, days),
            ("speed", counts, attributes),
            ("power", POWER_KW.astype("f4"), {"units": "kW"}),
        ]:
            variable = file.createVariable(name, values.dtype, ("obs",))
            variable[:] = values
            for key, value in facts.items():
                setattr(variable, key, value)


def netcdf_4(path):
    with h5py.File(path, "w") as file:
        file["speed"], attributes = packed()
        file["speed"].attrs.update(attributes)
        file["power"] = np.where(TIME_S == 5, -5.0, POWER_KW)
        file["power"].attrs.update({"units": "kW", "valid_range": [0.0, 1e4]})
        file["time"] = np.arange(300) * 100
        file["time"].attrs["units"] = "milliseconds since 2026-01-01"
        file["time"].make_scale("time")
        file["speed"].dims[0].attach_scale(file["time"])


def tdms(path):
    """Waveforms at two rates, written in two segments."""
    fast_kw = 4e3 * (0.3 * np.sin(2 * np.pi * np.arange(1200) / 40 / 7 + 1)) ** 2
    with TdmsWriter(str(path)) as writer:
        for rpm, kw in zip(np.split(RPM, 2), np.split(fast_kw, 2), strict=True):
            speed = ChannelObject("PTO", "Speed", rpm, {"unit_string": "rpm", "wf_increment": 0.1})
            power = ChannelObject("AC", "Power", kw, {"unit_string": "kW", "wf_increment": 0.025})
            writer.write_segment([speed, power])


def tdms_stamps(path):
    stamps = np.datetime64("2026-01-01", "us") + np.arange(300) * np.timedelta64(100, "ms")
    channels = {"When": stamps, "Speed (rpm)": RPM, "Power (kW)": POWER_KW}
    with TdmsWriter(str(path)) as writer:
        writer.write_segment([ChannelObject("Rig", *channel) for channel in channels.items()])


def structs(fields, *rows):
    return np.array(list(rows), dtype=[(field, "O") for field in fields.split()])


def save_matlab(path, **variables):
    with path.open("wb") as file:
        scipy.io.savemat(file, variables)


def simulink_scope(path):
    signals = structs("values label", (RPM, "PTO speed (rpm)"), (POWER_KW, "Power (kW)"))
    save_matlab(path, scope={"time": TIME_S, "signals": signals, "blockName": "model/Scope"})


def dspace_recording(path):
    rows = ("Udc", 600 + RPM, "V"), ("GenSpeed", RPM, "rpm"), ("GenPower", POWER_KW, "kW")
    clock = {"Name": "", "Data": TIME_S, "Unit": "s"}
    save_matlab(path, rec_001={"X": clock, "Y": structs("Name Data Unit", *rows)})


def matlab_matrix_with_names(path):
    names, units = np.array([["Time", "Speed", "Power"], ["s", "rpm", "kW"]], dtype=object)
    save_matlab(path, log=np.c_[TIME_S, RPM, POWER_KW], colheaders=names, units=units)


def matlab_rate_and_units(path):
    units = {"speed": "rpm", "power": "kW"}
    save_matlab(path, fs=10, run={"speed": RPM, "power": POWER_KW, "units": units})


def matlab_4(path):
    with path.open("wb") as file:
        scipy.io.savemat(file, {"t": TIME_S, "speed_rpm": RPM, "power_kw": POWER_KW}, format="4")


def matlab_73_structs(path):
    """An array of structs, whose fields hold references."""
    with h5py.File(path, "w") as file:

        def reference(value):
            text = isinstance(value, str)
            data = np.array([[*map(ord, value)]], "u2").T if text else [value]
            stored = file.create_dataset(f"#refs#/{len(file.get('#refs#', ()))}", data=data)
            stored.attrs["MATLAB_class"] = np.bytes_("char" if text else "double")
            return [stored.ref]

        file["time"] = [TIME_S]
        fields = {"Name": ("Speed", "Power"), "Data": (RPM, POWER_KW), "Unit": ("rpm", "kW")}
        for field, values in fields.items():
            file[f"Y/{field}"] = np.array([*map(reference, values)], dtype=h5py.ref_dtype)


def pandas_frame(path):
    with h5py.File(path, "w") as file:
        file["df/axis1"] = 17 * 10**17 + np.arange(300) * 10**8
        file["df/axis1"].attrs["kind"] = np.bytes_("datetime64")
        file["df/block0_items"] = np.array([b"speed_rpm", b"power_kw"])
        file["df/block0_values"] = np.c_[RPM, POWER_KW]


def hdf5_table_with_units(path):
    with h5py.File(path, "w") as file:
        file["log"] = np.rec.fromarrays([TIME_S, RPM, POWER_KW], names="time,speed,power")
        file["log"].attrs["units"] = "s, rpm, kW"


def hdf5_channels(path):
    with h5py.File(path, "w") as file:
        file["ch1"], file["power/data"], file.attrs["dt"] = RPM, POWER_KW, 0.1
        file["ch1"].attrs.update(long_name="Shaft speed", units="rpm")
        file["power"].attrs["units"] = "kW"


def tdms_daq(path):
    def channel(name, values, title, unit):
        facts = {"NI_ChannelName": title, "NI_UnitDescription": unit, "wf_increment": 0.1}
        return ChannelObject("Task", name, values, facts)

    with TdmsWriter(str(path)) as writer:
        writer.write_segment(
            [channel("Mod1/ai0", RPM, "Speed", "RPM"), channel("Mod1/ai1", POWER_KW, "Power", "kW")]
        )


WRITERS = {
    write.__name__: write
    for write in (
        hdf5,
        hdf5_table,
        hdf5_stamps,
        matlab,
        matlab_73,
        netcdf,
        netcdf_4,
        tdms,
        tdms_stamps,
        tdms_daq,
        simulink_scope,
        dspace_recording,
        matlab_matrix_with_names,
        matlab_rate_and_units,
        matlab_4,
        matlab_73_structs,
        pandas_frame,
        hdf5_table_with_units,
        hdf5_channels,
    )
} | {
    "hdf5 after a block of text": lambda path: hdf5(path, userblock_size=1024),
    "matlab, compressed": lambda path: matlab(path, do_compression=True),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_each_kind_is_read_unaided_in_its_own_units(path, read, kind):
    WRITERS[kind](path)
    series = read()
    assert series.speed_rad_s == pytest.approx(SPEED, abs=2e-5)
    assert series.p_prod_w == pytest.approx(1e3 * POWER_KW, abs=10)


@pytest.mark.parametrize("column", ["runs/2/w", "/runs/2/w", "runs(2).w", "2/W"])
def test_a_variable_by_its_path_finds_its_own_time_and_power(path, read, column):
    runs = np.zeros(2, dtype=[(name, object) for name in ("t", "w", "power")])
    runs[0], runs[1] = (2 * TIME_S, -SPEED, 2 * POWER_KW), (TIME_S, SPEED, POWER_KW)
    with path.open("wb") as file:
        scipy.io.savemat(file, {"runs": runs})
    series = read(column=column)
    assert (series.speed_rad_s.tolist(), series.p_prod_w.tolist()) == (list(SPEED), list(POWER_KW))
    with pytest.raises(InputError, match="could be 'runs/1/w' or 'runs/2/w'"):
        read(column="w")


@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
def test_the_columns_of_a_matrix(path, read, turn):
    with h5py.File(path, "w") as file:
        file["log"], file["other"] = turn([TIME_S, SPEED]), TIME_S[:7]
    assert read(time_column="log:1", column="log:2").speed_rad_s.tolist() == SPEED.tolist()
    with pytest.raises(InputError, match=r"the file has 'log:1' to ':2', 'other'.*--step"):
        read(column="log:2")
    with pytest.raises(InputError, match="300 samples, and 'other' has 7"):
        read(column="log:2", time_column="other")


def test_a_pto_that_moves_on_one_axis_of_six(path, read):
    def six(values, others=1e-17):
        return np.insert(others * np.outer(np.cos(TIME_S), np.ones(5)), 2, values, axis=1)

    bodies = structs("time velocity", *[(TIME_S, six(2 * SPEED, 1))] * 2)
    pto = {"time": TIME_S, "velocity": six(SPEED), "forceInternal": six(-4e6 * SPEED)}
    save_matlab(path, output={"bodies": bodies, "ptos": pto})
    series = read(power_column="output.ptos.forceInternal")
    assert (series.speed_rad_s.tolist(), series.speed_unit) == (SPEED.tolist(), "m/s")
    assert series.p_prod_w == pytest.approx(1e3 * POWER_KW)
    with pytest.raises(InputError, match="could be 'output/bodies/2/velocity:1' to ':6'"):
        read(column="bodies(2).velocity")


def test_a_waveform_that_was_never_given_its_step(path, read, caplog):
    with TdmsWriter(str(path)) as writer:
        writer.write_segment([ChannelObject("Rig", "Power", POWER_KW, {"wf_increment": 1.0})])
    assert len(read(step_s=0.1)) == 300
    assert "step" not in caplog.text
    read()
    assert "has a step of 1 s" in caplog.text


def test_what_only_another_program_can_read_is_not_called_damaged(path, read):
    with h5py.File(path, "w") as file:
        file["output"] = np.array([[0xDD000000, 2, 1, 1, 1, 1]], "u4")
        file["output"].attrs["MATLAB_object_decode"] = 3
        packed = file.create_dataset(
            "a", (300,), "f8", compression=32015, allow_unknown_filter=True
        )
        packed.id.write_direct_chunk((0,), bytes(50))
    with pytest.raises(InputError, match=r"'output' is an object.* only MATLAB"):
        read()
    with pytest.raises(InputError, match="'a' is compressed in a way that h5py lacks"):
        read(column="a", step_s=0.1)


def test_a_measured_record(data):
    path = data / "mutriku" / "OPERA_PP_20180124_01h00m01.h5"
    series = reader.read_series(path, layout=Layout(power_column="TimeSeries/Pdrive"))
    with h5py.File(path) as file:
        assert series.p_prod_w.mean() == pytest.approx(-file["Values/Pdrive_Mean"][()], rel=0.02)
        assert len(series) == int(10 * file["TimeSeries/time"][-1]) + 1
    assert series.has_speed
    assert not series.swings


@pytest.mark.parametrize("way", ["link", "group", "soft link", "virtual", "external"])
def test_no_other_file_is_followed(path, read, tmp_path, way):
    other, raw = tmp_path / "other.h5", tmp_path / "other.raw"
    with h5py.File(other, "w") as file:
        file["speed"] = SPEED
    SPEED.tofile(raw)
    with h5py.File(path, "w") as file:
        file["time"] = TIME_S
        if way == "link":
            file["speed"] = h5py.ExternalLink(other, "speed")
        elif way == "virtual":
            layout = h5py.VirtualLayout((300,), "f8")
            layout[:] = h5py.VirtualSource(other, "speed", (300,))
            file.create_virtual_dataset("speed", layout)
        elif way == "external":
            file.create_dataset("speed", (300,), "f8", external=[(raw, 0, SPEED.nbytes)])
        else:
            file["run"] = h5py.ExternalLink(other, "/")
            file["speed"] = h5py.SoftLink("/run/speed")
    with pytest.raises(InputError, match="points to another file, which is not followed"):
        read(column="run/speed" if way == "group" else "speed")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shape": (10**12,), "chunks": (1000,)}, "too large"),
        ({"shape": (300,), "maxshape": (None,), "chunks": (2**28,)}, "too large"),
        ({"shape": (300,)}, "never written"),
    ],
)
def test_a_size_that_is_only_declared(path, read, options, message):
    with h5py.File(path, "w") as file:
        file.create_dataset("speed", dtype="f8", **options)
    with pytest.raises(InputError, match=f"'speed' .*{message}"):
        read(step_s=0.1)


def test_a_compression_bomb(path, read):
    zeros = zlib.compress(bytes(2**20))
    with h5py.File(path, "w") as file:
        speed = file.create_dataset("speed", (2**27,), "f8", chunks=(2**17,), compression="gzip")
        for start in range(0, 2**27, 2**17):
            speed.id.write_direct_chunk((start,), zeros)
    with pytest.raises(InputError, match="too large: it unpacks to 134,217,728 values"):
        read(step_s=0.1)
    matlab(path)
    bomb = zlib.compress(struct.pack("<II", 14, 2**31) + bytes(2**20))
    path.write_bytes(path.read_bytes()[:128] + struct.pack("<II", 15, len(bomb)) + bomb)
    with pytest.raises(InputError, match="unpacks to 2,048 MiB"):
        read()


@pytest.mark.parametrize("kind", ["hdf5", "matlab", "matlab, compressed", "netcdf", "tdms"])
def test_a_file_cut_short(path, read, kind):
    WRITERS[kind](path)
    path.write_bytes(path.read_bytes()[:-777])
    with pytest.raises(InputError, match=r"record\.dat: this \w+ file is damaged"):
        read()


@pytest.mark.parametrize("kind", ["hdf5_table", "matlab", "netcdf", "tdms"])
def test_stray_bytes_are_read_or_refused(path, kind):
    WRITERS[kind](path)
    sound, random, refused = path.read_bytes(), np.random.default_rng(1), 0
    with reader_process.ReaderProcess() as apart:
        for _ in range(15):
            damaged = np.frombuffer(sound, "u1").copy()
            damaged[random.integers(8, 400, 3)] = random.integers(256, size=3)
            path.write_bytes(damaged)
            try:
                for index in range(len(apart.open(path, reader.kind_of(path) or "MATLAB"))):
                    assert apart.read(index).dtype == np.float64
            except InputError as error:
                refused += "\n" not in str(error)
    assert refused


def test_a_library_that_crashes_costs_one_message(path):
    hdf5(path)
    with reader_process.ReaderProcess() as apart:
        apart.open(path, "HDF5")
        apart._process.kill()
        with pytest.raises(InputError, match="HDF5 file is damaged"):
            apart.read(0)
        assert apart.open(path, "HDF5")
