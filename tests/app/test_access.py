from dataclasses import replace

import pytest

from app.service import Service
from store import jobs
from tests.app.conftest import POLICY, refusal, serving
from tests.samples import QUICK


def test_every_v1_route_needs_a_key_and_the_others_do_not(client, configure):
    configure(api_keys=("secret",))
    paths = client.get("/openapi.json").json()["paths"]
    routes = [(method, path) for path in paths if path.startswith("/v1") for method in paths[path]]
    assert len(routes) >= 12
    for method, path in routes:
        response = client.request(method, path, params={"wait": "x", "limit": 0}, content="{")
        assert "Authorization: Bearer" in refusal(response, 401)
        assert response.headers["WWW-Authenticate"] == "Bearer"
    assert [client.get(path).status_code for path in ("/healthz", "/docs")] == [200, 200]
    assert "worker" in refusal(client.get("/readyz"), 503)


@pytest.mark.parametrize(
    ("header", "status"),
    [
        (b"Bearer one", 200),
        (b"bearer two", 200),
        (b"Bearer on", 401),
        (b"Bearer one,two", 401),
        (b"Bearer \xe9\xff", 401),
        (b"Bearer", 401),
        (b"Basic one", 401),
    ],
)
def test_only_a_listed_key_opens(client, configure, header, status):
    configure(api_keys=("one", "two"))
    assert client.get("/v1/jobs", headers={"Authorization": header}).status_code == status


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "localhost:8000", "Origin": "http://localhost:8000"},
        {"Host": "[::1]:8000"},
        {"Host": "192.0.2.7"},
        {"Host": "Workstation:8000"},
        {"Host": "solve.example.org"},
        {"Host": "127.0.0.1:8000", "Origin": "https://solve.example.org"},
    ],
    ids=str,
)
def test_our_own_names_and_pages_are_served(client, headers):
    assert client.post("/v1/jobs", json=QUICK, headers=headers).status_code == 202


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://other.example"},
        {"Origin": "null"},
        {"Origin": "http://["},
        {"Host": "localhost:8000", "Origin": "http://localhost:3000"},
        {"Host": "workstation:8000", "Origin": "http://workstation:3000"},
        {"Host": "other.example", "Origin": "http://other.example"},
        {"Host": "localhost.other.example"},
        {"Host": "127.0.0.1.other.example"},
    ],
    ids=str,
)
def test_a_foreign_site_is_refused_with_the_setting_named(client, service, headers):
    response = client.post("/v1/jobs", json=QUICK, headers=headers)
    assert "MEANSTEER_ALLOWED_HOSTS" in refusal(response, 403)
    assert jobs.count_queued(service.database) == 0


def test_a_star_allows_any_host_but_no_foreign_page(service):
    policy = replace(POLICY, allowed_hosts=("*",))
    with serving(Service(service.database, service.broker, policy, lambda: False)) as client:
        assert client.get("/v1/jobs", headers={"Host": "any.example"}).status_code == 200
        refusal(client.get("/v1/jobs", headers={"Origin": "http://any.example"}), 403)
