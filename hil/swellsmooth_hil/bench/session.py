"""One run of the bench, from opening its ports to the end of its series."""

import asyncio
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from swellsmooth_hil.bench.controller_process import RUNTIME, ControllerProcess
from swellsmooth_hil.bench.endpoints import LINKS, Endpoint, endpoints, link_kind
from swellsmooth_hil.bench.faults import Place
from swellsmooth_hil.bench.pacing import Pacer
from swellsmooth_hil.bench.port import Port
from swellsmooth_hil.bench.rig import Rig
from swellsmooth_hil.bench.scenario import Scenario
from swellsmooth_hil.simulation.closed_loop import check_record
from swellsmooth_offline.series import Series
from swellsmooth_runtime import Plant, Policy, save_policy
from swellsmooth_runtime.errors import RunError
from swellsmooth_runtime.formats.files import StrPath
from swellsmooth_runtime.modbus.address import Address
from swellsmooth_runtime.modbus.site import Site
from swellsmooth_runtime.modbus.site_file import SITE_FILE, load_site, lone_site, site_files

__all__ = ["LINKS", "Session", "Setup"]

LINGER_S = 1.0  # After the series, an outside controller has this long to release.
HANG_TIMEOUT_S = 30.0  # The runtime counts as hung after this long with no step.
POLL_S = 0.05
WIRE_TIMEOUT_S = 0.045  # In lockstep the runtime would wait for seconds for a lost reply.


def played_profile(device: str, preview: bool) -> str:
    """The default map has no register for a preview, so it is given one where that is needed."""
    return "default-preview" if preview and device == "default" else device


@dataclass(frozen=True, kw_only=True)
class Setup:
    """With a `policy` the bench starts the runtime itself. With none it waits for a controller.

    It serves the `site_file`, or else the one profile `device`. `listen` takes the place of their
    links. With `running`, no device waits to be started.
    """

    series: Series
    plant: Plant
    listen: Address | None = None
    device: str = "default"
    site_file: StrPath | None = None
    scenario: Scenario = field(default_factory=Scenario)
    lockstep: bool = False
    running: bool = False
    policy: Policy | None = None
    runtime: Sequence[str] = RUNTIME
    runtime_flags: Sequence[str] = ()

    @cached_property
    def site(self) -> Site:
        if self.site_file:
            return load_site(self.site_file, listening=True)
        return lone_site(self.profile)

    @property
    def profile(self) -> str:
        """The lone device's."""
        wanted = self.policy.preview_column if self.policy else self.series.preview is not None
        return played_profile(self.device, bool(wanted))

    @cached_property
    def endpoints(self) -> list[Endpoint]:
        return endpoints(self.site, self.listen, keep_ports=self.policy is None)

    @cached_property
    def links(self) -> list[str]:
        """The kind of each device's link."""
        kinds = {
            index: link_kind(endpoint.listen)
            for endpoint in self.endpoints
            for index in endpoint.members
        }
        return [kinds[index] for index in sorted(kinds)]

    @property
    def link(self) -> str:
        """The kind of the converter's."""
        return self.links[self.site.members.index(self.site.converter)]


class Session:
    """After `run`, the `rig` and the `pacer` hold all that the plant's side saw.

    Once the `ports` are open, `address` is the converter's.
    """

    def __init__(self, setup: Setup) -> None:
        site, plant, policy = setup.site, setup.plant, setup.policy
        if policy:
            check_record(policy, setup.series)
            site.check_policy(policy, "the policy")
        duration_s = len(setup.series) * plant.step_s
        setup.scenario.check(site, plant, setup.links, duration_s, policy is not None)
        self.setup = setup
        self.rig = Rig(setup.series, plant, site, setup.scenario, setup.running)
        ends_on_reread = bool(policy or setup.scenario.faults or self.rig.profile.start)
        self.pacer = Pacer(self.rig, self._on_step, setup.lockstep, ends_on_reread)
        self.ports: list[Port] = []
        self.address: Address | None = None
        self.controller: ControllerProcess | None = None
        self.controller_log = ""
        self.start_up_s = 0.0  # From starting the runtime to its first request.
        self._acting: set[str] = set()
        self._unplugged: set[Port] = set()
        self._stopping = False
        self._plugging: list[asyncio.Task[None]] = []

    def stop(self) -> None:
        """End the run early, with the results so far."""
        self._stopping = True

    async def run(self, watch: Callable[["Session"], None] = lambda _: None) -> None:
        """`watch` is called many times a second, once the ports are open."""
        with tempfile.TemporaryDirectory(prefix="swellsmooth-") as folder:
            playing = asyncio.create_task(self.pacer.play())
            try:
                await self._open_ports(Path(folder))
                if self.setup.policy:
                    self.controller = self._start_runtime(self.setup.policy, Path(folder))
                await self._supervise(playing, watch)
            finally:
                playing.cancel()
                if self.controller:
                    await self.controller.end()
                    self.controller_log = self.controller.stderr_text
                for port in self.ports:
                    port.close()

    async def _open_ports(self, folder: Path) -> None:
        for number, endpoint in enumerate(self.setup.endpoints):
            devices = [self.rig.devices[index] for index in endpoint.members]
            self.ports.append(
                Port(endpoint.listen, devices, self.pacer, folder / f"tty{number or ''}")
            )
            await self.ports[-1].open()
        self.address = next(port.address for port in self.ports if self.rig.device in port.devices)

    async def _supervise(
        self, playing: "asyncio.Task[None]", watch: Callable[["Session"], None]
    ) -> None:
        began = moved_at = time.monotonic()
        while not (self.rig.finished or self._stopping):
            step = self.rig.step
            watch(self)
            await asyncio.wait([playing], timeout=POLL_S)
            if not self.pacer.started.is_set():
                self.start_up_s = time.monotonic() - began
            elif not step:
                self._on_step()  # For the faults that start with the series.
            if self.rig.step != step:
                moved_at = time.monotonic()
            if self.controller and (
                self.controller.crashed or time.monotonic() > moved_at + HANG_TIMEOUT_S
            ):
                last = (self.controller.stderr_text.strip() or "nothing").splitlines()[-1]
                raise RunError(f"the runtime ended or hung at step {step}. It last said: {last}")
            if playing.done():
                playing.result()
        watch(self)
        if not (self.controller or self._stopping):
            await asyncio.sleep(LINGER_S)

    def _start_runtime(self, policy: Policy, folder: Path) -> ControllerProcess:
        setup = self.setup
        save_policy(policy, path := folder / "policy.msgpack")
        argv = [
            *setup.runtime,
            "run",
            str(path),
            *self._connection_flags(folder),
            *setup.runtime_flags,
        ]
        if setup.lockstep:
            argv.append("--lockstep")
            if any(
                f.breaks_link and f.place is not Place.CONTROLLER for f in setup.scenario.faults
            ):
                argv.append(f"--timeout={self.rig.profile.timeout_s or WIRE_TIMEOUT_S}")
        return ControllerProcess(argv, folder / "runtime.log")

    def _connection_flags(self, folder: Path) -> list[str]:
        """The runtime's flags for the bench's own ports, and for no others."""
        if not self.setup.site_file:
            return ["--connect", str(self.address), f"--device={self.setup.profile}"]
        links = {device: str(port.address) for port in self.ports for device in port.devices}
        files = site_files(self.setup.site_file, [links[device] for device in self.rig.devices])
        for name, content in files.items():
            (folder / name).write_bytes(content)
        return [f"--site={folder / SITE_FILE}"]

    def _on_step(self) -> None:
        """Start and end the faults that act outside the rig."""
        controller = self.controller
        if self.rig.finished and controller:
            controller.ask_to_end()
            return
        if not (self.rig.faults or self._acting):
            return
        was, self._acting = self._acting, {fault.kind for fault in self.rig.faults}
        begun, ended = self._acting - was, was - self._acting
        # A link that other devices share stays, and only the one device falls silent.
        gone = {port for port in self.ports if all("unplug" in d.faults for d in port.devices)}
        for port in gone - self._unplugged:
            port.unplug()
        self._plugging += [asyncio.create_task(port.plug()) for port in self._unplugged - gone]
        self._unplugged = gone
        if controller:
            if "kill" in begun:
                controller.kill()
            if "kill" in ended:
                controller.start()
            if "stop" in begun:
                controller.child.pause()
            if "stop" in ended:
                controller.child.resume()
