import pytest
import redis
import trustme

from indexer.store import StoreError, open_store
from monitor.demo.synth import music, write_audio
from tests.support import free_port
from tests.support.redis_server import RedisServer


def refusal(location):
    with pytest.raises(StoreError) as caught, open_store(location):
        pass
    return str(caught.value)


def test_a_user_confined_to_our_keys_can_do_everything(airtally, redis_server, tmp_path):
    admin = redis.Redis.from_url(redis_server.url)
    admin.set("theirs", 1)
    admin.execute_command("ACL SETUSER radio on >pw ~airtally:* +@all -@dangerous -@admin")
    env = {"AIRTALLY_STORE": redis_server.url.replace("//", "//radio:pw@")}
    airtally("index", write_audio(tmp_path / "a.wav", music(1, 4)), env=env)
    assert airtally.rows("catalogue", "stats", env=env)[0]["references"] == 1
    airtally("catalogue", "remove", "a", env=env)
    assert [key for key in admin.keys() if not key.startswith(b"airtally:")] == [b"theirs"]  # noqa: SIM118


def test_passwords_work_and_are_never_shown(tmp_path):
    with RedisServer(tmp_path, "--requirepass", "s3c/ret") as server:
        for url in (server.url.replace("//", "//:s3c%2Fret@"), f"{server.url}?password=s3c/ret"):
            with open_store(url) as store:
                assert store.address == server.url
                assert redis.Redis.from_url(store.url).ping()
                assert "s3c" not in repr(store)
        for user in ("", ":s3cwrong@"):
            message = refusal(server.url.replace("//", f"//{user}"))
            assert "refused the user name or password" in message
            assert "s3c" not in message


@pytest.mark.parametrize(
    "url",
    [
        "redis://:s3c/ret@127.0.0.1:{port}",
        "redis://:s3c#ret@127.0.0.1:{port}",
        "redis://127.0.0.1:{port}/s3c@127.0.0.1",
        "redis://:s3c[ret@127.0.0.1:{port}",
        "redis://:s3cret@127.0.0.1:{port}/0?no_such_option=1",
        "redis://:s3cret@127.0.0.1:{port}/0?socket_timeout=soon",
        "http://:s3cret@127.0.0.1:{port}",
    ],
)
def test_a_mistyped_url_is_refused_without_its_password(url):
    message = refusal(url.format(port=free_port()))
    assert "URL" in message
    assert "s3c" not in message


def test_an_absent_server_is_named():
    port = free_port()
    assert f"cannot reach the store at redis://127.0.0.1:{port}:" in refusal(
        f"redis://:pw@127.0.0.1:{port}"
    )


def test_a_server_out_of_memory_is_named(tmp_path):
    with RedisServer(tmp_path, "--maxmemory", 1) as server:
        assert "out of memory" in refusal(server.url)


def test_a_server_set_up_as_a_cache_gets_a_warning(tmp_path, caplog):
    cache = ["--maxmemory", "1gb", "--maxmemory-policy", "allkeys-lru"]
    with RedisServer(tmp_path, *cache) as server, open_store(server.url):
        assert "noeviction" in caplog.text


@pytest.mark.parametrize("name", ["127.0.0.1", "other.invalid"])
def test_tls_checks_the_authority_and_the_name(tmp_path, name):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(ca := tmp_path / "ca.pem")
    authority.issue_cert(name).private_key_and_cert_chain_pem.write_to_path(pem := tmp_path / "s")
    authority.issue_cert("me").private_key_and_cert_chain_pem.write_to_path(me := tmp_path / "me")
    files = ["--tls-cert-file", pem, "--tls-key-file", pem, "--tls-ca-cert-file", ca]
    with RedisServer(tmp_path, *files, tls=True) as server:
        assert "is not trusted" in refusal(server.url)
        url = f"{server.url}?ssl_ca_certs={ca}&ssl_certfile={me}"
        if name == "127.0.0.1":
            with open_store(url) as store:
                assert redis.Redis.from_url(store.url).ping()
        else:
            assert "mismatch" in refusal(url)


def test_a_server_older_than_redis_7_is_refused_before_anything_is_written(redis_url, monkeypatch):
    real_info = redis.Redis.info
    with monkeypatch.context() as patch:
        old = {"redis_version": "6.2.14"}
        patch.setattr(redis.Redis, "info", lambda *asked: real_info(*asked) | old)
        with (
            pytest.raises(StoreError, match=r"Redis 6\.2\.14: .* 7\.0 or later"),
            open_store(redis_url),
        ):
            pass
    with redis.Redis.from_url(redis_url) as client:
        assert client.dbsize() == 0
