"""The live page in a real browser, and the server behind it."""

import http.client
import itertools
import json
import socket
from urllib.parse import urlsplit

import pytest

from swellsmooth.live import live_page
from swellsmooth_hil.bench.faults import Injection
from swellsmooth_runtime.core.safety.faults import FAULTS, Fault

MARKUP = '<a href="x">a</a><img src=x><b>&amp;'
PLOT = "document.querySelector('.plot')"


def state(kind, words):
    return f"document.querySelector('#state{kind}')?.textContent.includes('{words}')"


@pytest.mark.alone
def test_it_follows_a_bench_run_into_a_fault_and_out(tab, bench, spawn, sloped_file, tmp_path):
    watch = spawn("watch", folder := tmp_path / "flight")
    tab.driver.get(watch.stdout.readline().split()[5])
    tab.wait(state("", "Waiting for a recording"))

    session = bench(faults=[Injection(kind="nan", signal="speed", at_s=1, duration_s=2)])
    controller = spawn("run", sloped_file, "--connect", session.address, "--record", folder)
    # The list of changes keeps what a slow machine might show too briefly. The latest is first.
    tab.wait("/policynone.*fallbackspeed_bad/.test(document.querySelector('#events').textContent)")
    tab.wait(state(".good", "Live. The policy is in control"))
    assert FAULTS[Fault.SPEED_BAD].advice in tab.text("#events")
    assert all(name in tab.text("#facts") for name in (sloped_file.name, "1.1 MW", "Site"))
    tab.wait(f"{PLOT}.data?.some(trace => trace.name == 'Fault: speed_bad')")
    e_sto_j = 1e6 * tab.ask(f"{PLOT}.data[3].y.find(Boolean)")
    assert e_sto_j == pytest.approx(session.rig.trace().e_sto_j[0], rel=0.1)

    controller.kill()
    tab.wait(state(".bad", "Stale: nothing has been recorded"))
    assert tab.errors() == []
    watch.terminate()
    assert watch.wait() == 0
    tab.wait(state(".bad", "server has not answered"))
    tab.driver.get("about:blank")
    assert all("net::ERR_" in error for error in tab.errors())


def test_a_fault_shows_in_red_and_what_a_recording_says_stays_text(tab, tmp_path):
    facts = json.dumps({"version": 2, "policy": MARKUP, "policy_sha256": "0", "site": MARKUP})
    times_s = itertools.count()
    with live_page(tmp_path) as url, (tmp_path / "flight-00000001.csv").open("w") as file:

        def tick():
            print(next(times_s), MARKUP, MARKUP, 2, sep=",", file=file, flush=True)

        print(f"# swellsmooth-recording {facts}\ntime_s,mode,fault,p_prod_w", file=file)
        tab.driver.get(url)
        tab.until(lambda: tick() or tab.ask(state(".bad", f"Fault: {MARKUP}")))
        tab.wait("document.querySelector('.y4tick')")
        assert tab.ask("document.querySelectorAll('a, b, img').length") == 0
        assert all(MARKUP in tab.text(selector) for selector in ("#facts", "#events", ".y4tick"))
        assert "P_prod2.000 W" in tab.text("#tiles")
        tab.driver.get("about:blank")


def test_it_answers_only_to_loopbacks_names_and_only_reads(tmp_path):
    (tmp_path / "secret.txt").write_text("secret")
    with live_page(tmp_path) as url:

        def status(method, path, host="localhost:1"):
            connection = http.client.HTTPConnection(urlsplit(url).netloc)
            connection.request(method, path, headers={"Host": host})
            with connection.getresponse() as response:
                return response.status

        assert urlsplit(url).hostname == "127.0.0.1"
        assert status("GET", "/") == status("GET", "/news?name=&count=0") == 200
        assert status("GET", "/", "localhost.example") == status("GET", "/", "") == 403
        assert status("GET", "/secret.txt") == status("GET", "/news?name=&count=x") == 404
        assert status("POST", "/") == status("DELETE", "/") == 501
    assert [path.name for path in tmp_path.iterdir()] == ["secret.txt"]


def test_a_file_and_a_busy_port_are_refused(cli, sloped_file, tmp_path):
    assert "not a folder" in cli.refusal("watch", sloped_file)
    with socket.create_server(("127.0.0.1", 0)) as busy:
        assert "--port" in cli.refusal("watch", tmp_path, "--port", busy.getsockname()[1])
