"""The real server: whom it answers, what it serves, and what outlives it."""

import json
import re
import signal
import socket
import time
from urllib.parse import urlsplit

import pytest

import twophase
from tests.editor.conftest import Server
from tests.editor.towns import files_of, on_grid, square

FORBID = {"action": "set", "table": "pipes", "keys": ["ab"], "values": {"status": "forbidden"}}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """Its district has one variant, and a secret lies beside it."""
    place = tmp_path_factory.mktemp("served")
    folder = square(place / "square")
    twophase.write_design(twophase.design(twophase.read_district(folder)), place / "outside")
    (place / "secret.txt").write_text("the secret")
    (folder / "variants").mkdir()
    (folder / "variants" / "linked").symlink_to(place / "outside")
    twophase.write_design(
        twophase.design(twophase.read_district(folder)), folder / "variants" / "a"
    )
    (folder / "variants" / "a" / "study.xlsx").unlink()
    (folder / "variants" / "a" / "study.xlsx").symlink_to(place / "secret.txt")
    started = Server(folder, "--port", 0, cwd=place)
    started.folder = folder
    yield started
    assert "Traceback" not in started.stop()


def raw(server, request):
    """The answer to a request as it is typed, which no client has tidied."""
    address = urlsplit(server.address)
    text = request.format(token=address.path.rstrip("/"), host=address.netloc)
    with socket.create_connection((address.hostname, address.port), timeout=20) as connection:
        connection.sendall(f"{text}\r\nConnection: close\r\n\r\n".encode())
        return b"".join(iter(lambda: connection.recv(65536), b"")).decode(errors="replace")


def finished(server):
    while (run := server.state()["run"])["status"] == "running":
        time.sleep(0.1)
    return run


def test_it_prints_a_loopback_address_with_a_new_token(server, serve, folder):
    addresses = [server.address, serve(folder).address]
    tokens = {re.fullmatch(r"http://127\.0\.0\.1:\d+/([\w-]{32})/", a)[1] for a in addresses}
    assert len(tokens) == 2


@pytest.mark.parametrize("path", ["/", "/api/state", "/wrong/api/state", "{token}x/", "/%C3%A4/"])
def test_no_path_is_served_without_the_token(server, path):
    assert raw(server, f"GET {path} HTTP/1.1\r\nHost: {{host}}").startswith("HTTP/1.1 403")


@pytest.mark.parametrize(
    "headers",
    [{"Host": "other.test"}, {"Host": "127.0.0.1:1"}, {"Origin": "http://other.test"},
     {"Origin": "null"}, {"Origin": "http://127.0.0.1:1"}],
)  # fmt: skip
def test_a_foreign_host_or_origin_is_refused(server, headers):
    before, body = files_of(server.folder), {"revision": server.state()["revision"], "edit": FORBID}
    assert server.client.get("api/state", headers=headers).status_code == 403
    assert server.client.post("api/edit", json=body, headers=headers).status_code == 403
    assert files_of(server.folder) == before


@pytest.mark.parametrize(
    "path",
    ["variants/../../secret.txt", "variants/..%2F../secret.txt", "variants/%2E%2E/pipes.csv",
     "variants/a/study.xlsx", "variants/a/pipes.csv", "variants/linked/report.html",
     "static/../routes.py", "api/variants?name=..%2F..%2Foutside", "api/variants?name=linked"],
)  # fmt: skip
def test_nothing_else_is_served(server, path):
    answer = raw(server, f"GET {{token}}/{path} HTTP/1.1\r\nHost: {{host}}")
    assert re.match("HTTP/1.1 (404|422)", answer)


def test_a_report_is_served_apart_from_the_editor(server):
    answer = server.client.get("variants/a/report.html")
    assert answer.content == (server.folder / "variants" / "a" / "report.html").read_bytes()
    assert answer.headers["content-security-policy"].startswith("sandbox")


def test_an_upload_past_the_limit_is_refused_before_it_is_sent(server):
    head = "PUT {token}/api/uploads/town.pbf HTTP/1.1\r\nHost: {host}\r\n"
    assert re.match("HTTP/1.1 413.*500 MB", raw(server, head + "Content-Length: 500000001"), re.S)
    assert raw(server, head + "Transfer-Encoding: chunked").startswith("HTTP/1.1 411")


@pytest.mark.parametrize("name", ["..%5Cup.csv", ".hidden", "C:x", "a%00b"])
def test_an_upload_has_a_plain_name(server, name):
    assert server.client.put(f"api/uploads/{name}", content=b"x").status_code == 422


@pytest.mark.parametrize("wanted", ["../up", "", "linked", ".a", "a/b"])
def test_a_variant_has_a_plain_new_name(server, wanted):
    assert server.post("variants/rename", name="a", wanted=wanted).status_code == 422


def test_a_malformed_request_gets_a_message(server):
    for edit in ({"action": "drop"}, {"action": "plant", "at": ["x", 1]}, FORBID | {"keys": 3}):
        answer = server.post("edit", edit=edit)
        assert answer.status_code == 422
        assert answer.json()["errors"][0]["text"]


def test_a_second_tab_cannot_overwrite_the_first_and_a_kill_loses_nothing(serve, folder):
    server = serve(folder)
    seen = server.state()["revision"]
    assert server.post("edit", edit={"action": "plant", "at": on_grid(50, -30)}).is_success
    assert server.post("edit", revision=seen, edit=FORBID).status_code == 409
    server.process.kill()
    district = twophase.check(folder)
    assert (len(district.plants), district.pipes.forbidden.any()) == (2, False)


def test_a_run_can_be_cancelled_and_the_next_one_is_of_the_district_at_its_start(serve, folder):
    server = serve(folder)
    assert server.post("run", kind="design").is_success
    assert "under way" in server.post("run", kind="design").text
    server.post("cancel")
    assert finished(server)["status"] == "cancelled"
    assert not server.state()["variants"]

    server.post("run", kind="design")
    grown = {"action": "scale", "table": "consumers", "keys": ["house c"], "factor": "10"}
    server.post("edit", edit=grown)
    assert finished(server)["status"] == "done"
    state = server.state()
    assert state["variants"][0]["revision"] != state["revision"]
    assert twophase.read_district(folder / "variants" / "design 1").consumers.peak_w.sum() == 70e3

    server.post("run", kind="simulation", network="design 1")
    assert finished(server)["status"] == "done"
    shown = server.client.get("api/variants", params={"name": "simulation 2"}).json()
    assert shown["feasible"] == [False]
    assert {"cP", "sc"} <= set(shown["violations"][0]["places"]["pipes"])
    summary = json.loads((folder / "variants" / "simulation 2" / "summary.json").read_text())
    assert summary["plant_heat_kw"] > 430

    server.post("run", kind="simulation")
    assert "Run twophase design first" in finished(server)["errors"][0]["text"]


@pytest.mark.parametrize("used", [False, True])
def test_ctrl_c_ends_it_quietly(serve, folder, used):
    server = serve(folder)
    if used:
        assert server.post("run", kind="design").is_success
    server.process.send_signal(signal.SIGINT)
    assert server.process.wait(30) == 0
    assert not list(folder.glob("variants/*"))


def test_what_cannot_be_served_is_said_at_the_start(cli, server, folder, tmp_path):
    port = urlsplit(server.address).port
    assert "Choose another --port" in cli("serve", folder, "--port", port, "--no-browser").err
    assert "does not exist" in cli("serve", tmp_path / "typo", "--no-browser").err
    ran = cli("serve", folder / "pipes.csv", "--no-browser")
    assert (ran.status, ran.out) == (2, "")
    assert "needs a folder" in ran.err
