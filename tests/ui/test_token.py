"""`bard app --token`, against a server on loopback that these tests start."""

import http.client
import re
from urllib.parse import urlsplit

import pytest
from helpers import browsing
from helpers.cohorts import write_cohort
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

PATHS = ["/", "/calls", "/index.html", "/favicon.png", "/_stcore/health", "/_stcore/host-config", "/_stcore/metrics"]


@pytest.fixture(scope="module")
def link(tmp_path_factory):
    folder = tmp_path_factory.mktemp("token")
    printed = folder / "printed.txt"
    with (
        printed.open("w") as output,
        browsing.serve(write_cohort(folder / "lrr.tsv"), "--token", output=output) as address,
    ):
        # The link is printed before the first request is answered.
        ask(address, "/")
        (found,) = re.findall(r"http://\S+", printed.read_text())
        assert re.fullmatch(rf"{address}/\?token=[\w-]{{43}}", found)
        yield found


def ask(link, path, method="GET", cookie=""):
    connection = http.client.HTTPConnection(urlsplit(link).netloc, timeout=browsing.PATIENCE_SECONDS)
    connection.request(method, path, headers={"Cookie": cookie})
    response = connection.getresponse()
    response.body = response.read()
    connection.close()
    return response


def cookie_of(link):
    return ask(link, f"/?{urlsplit(link).query}").headers["Set-Cookie"]


def open_socket(link, cookie=""):
    address = f"ws://{urlsplit(link).netloc}/_stcore/stream"
    return connect(address, subprotocols=["streamlit"], additional_headers={"Cookie": cookie}, proxy=None)


def test_without_the_secret_every_request_gets_the_same_refusal(link):
    name = cookie_of(link).partition("=")[0]
    answers = [ask(link, path) for path in (*PATHS, "/media/a.csv", "/?token=", "/?token=wrong", "/?token=%C3%A9")]
    answers += [ask(link, "/", cookie=f"{name}={value}") for value in ("", "wrong", "é")]
    answers += [ask(link, "/_stcore/upload_file/a/b", method) for method in ("PUT", "DELETE", "OPTIONS")]
    assert {(answer.status, answer.headers["Set-Cookie"]) for answer in answers} == {(403, None)}
    (body,) = {answer.body for answer in answers}
    assert body.startswith(b"This app is private.")
    with pytest.raises(InvalidStatus, match="403"):
        open_socket(link)


def test_the_link_sets_a_cookie_that_opens_pages_and_the_socket(link):
    cookie, *attributes = cookie_of(link).split("; ")
    assert {"HttpOnly", "SameSite=Lax"} <= set(attributes)
    assert {ask(link, path, cookie=cookie).status for path in PATHS} == {200}
    with open_socket(link, cookie) as socket:
        assert socket.response.status_code == 101


@pytest.mark.skipif(browsing.CHROMIUM is None, reason="Chromium is not on PATH")
def test_the_app_works_behind_it_and_a_download_is_only_for_its_user(link):
    with browsing.laptop() as context:
        page = context.new_page()
        page.goto(link)
        page.locator(".st-key-viewer .heatmaplayer image").first.wait_for()
        browsing.wait_until_idle(page)
        assert "token" not in page.url
        page.reload()
        page.get_by_role("button", name="Download").click()
        browsing.wait_until_idle(page)
        page.get_by_role("combobox", name="Another format").click()
        page.get_by_role("option", name="Regions BED").click()
        page.get_by_role("button", name="Regions BED").wait_for()
        browsing.wait_until_idle(page)
        with page.expect_download() as download:
            page.get_by_role("button", name="Regions BED").click()
        assert download.value.path().read_text().startswith("1\t100999\t120000")
        path = urlsplit(download.value.url).path
        assert ask(link, path).status == 403
        assert ask(link, path, cookie=cookie_of(link).partition(";")[0]).body.startswith(b"1\t100999")
