"""Folders and tables behind URLs: a real S3 server on loopback, and fsspec's memory."""

import gzip
import os
import signal
import socket
import subprocess
import sys
import threading
import traceback
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.request import Request, urlopen
from uuid import uuid4

import distributed
import fsspec
import pandas as pd
import pytest
from aiobotocore.client import AioBaseClient
from botocore.exceptions import ClientError
from upath import UPath

import hag_gpu as hag
from hag_gpu.cli.main import main
from hag_gpu.generation import chunks
from hag_gpu.storage import graph_files, locks
from hag_gpu.support.places import place_of
from hag_gpu.support.wording import without_credentials
from tests.helpers import SMALL, files_in, finish, patched_hag, start, wait_until
from tests.manual import blocks_of

KEY, SECRET = "MADEUPKEY0123", "made/up/secret/4567"
SLOW_HAG = patched_hag(
    "generation.chunks.PAIRS_PER_CHUNK = 4000",
    "storage.locks.RENEW_SECONDS = 0.05",
    "storage.locks.EXPIRE_SECONDS = 1.5",
    # It cannot end before its input is closed.
    "storage.generating.finish_graph = lambda *given, "
    "finish=hag_gpu.storage.generating.finish_graph: sys.stdin.read() or finish(*given)",
)
GENERATE = "generate --preset typical --b0 10 --b1 8 --seed 3 --out"
ON_LOOPBACK = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def is_listening(port):
    with socket.socket() as probe:
        return not probe.connect_ex(("127.0.0.1", port))


@pytest.fixture(scope="module", autouse=True)
def endpoint():
    """Serve S3 with made-up keys, and allow no search for others that could leave loopback."""
    with pytest.MonkeyPatch.context() as patch:
        for name in [x for x in os.environ if x.startswith(("AWS_", "FSSPEC_"))]:
            patch.delenv(name)
        for name in ("AWS_SHARED_CREDENTIALS_FILE", "AWS_CONFIG_FILE", "BOTO_CONFIG"):
            patch.setenv(name, os.devnull)
        for name in ("NO_PROXY", "no_proxy"):
            patch.setenv(name, "127.0.0.1")
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        patch.setenv("AWS_ACCESS_KEY_ID", KEY)
        patch.setenv("AWS_SECRET_ACCESS_KEY", SECRET)
        patch.setenv("AWS_MAX_ATTEMPTS", "1")
        port, quiet = free_port(), dict.fromkeys(["stdout", "stderr"], subprocess.DEVNULL)
        patch.setenv("AWS_ENDPOINT_URL", address := f"http://127.0.0.1:{port}")
        command = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", str(port)]
        with subprocess.Popen(command, **quiet) as server:
            try:
                wait_until(partial(is_listening, port))
                yield address
            finally:
                server.kill()
        fsspec.get_filesystem_class("s3").clear_instance_cache()


@pytest.fixture(autouse=True)
def workplace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def new_bucket(protocol):
    fsspec.filesystem(protocol).mkdir(name := f"b{uuid4().hex}")
    return f"{protocol}://{name}"


@pytest.fixture(params=[pytest.param("s3", marks=pytest.mark.slow), "memory"])
def bucket(request):
    return new_bucket(request.param)


def objects_in(url):
    """Return the bytes of each object, as ``files_in`` does for a folder."""
    fs, root = fsspec.url_to_fs(url)
    fs.invalidate_cache()
    return {Path(name).relative_to(root): fs.cat_file(name) for name in fs.find(root)}


def put(url, data):
    fs, path = fsspec.url_to_fs(url)
    fs.pipe_file(path, data)


@pytest.mark.parametrize(("protocol", "format"), [("s3", "parquet"), ("memory", "csv")])
def test_a_folder_is_the_same_as_on_disk_and_reads_back(by_tribe, protocol, format):
    bucket, params = new_bucket(protocol), SMALL.replace(b0=3, phi=0.5)
    write = partial(hag.generate_folder, params, seed=1, method="direct", format=format)
    url = f"{bucket}/run [1]/g"
    assert write(url) == write("g")
    assert objects_in(url) == files_in(Path("g"))
    assert os.listdir() == ["g"]
    expected = hag.measure("g").to_arrow()
    assert hag.measure(url + "/").to_arrow() == expected
    assert hag.measure(hag.open_graph(url, scratch=f"{bucket}/scratch")).to_arrow() == expected
    assert not objects_in(f"{bucket}/scratch")
    assert hag.read_truth(url).to_arrow() == hag.read_truth("g").to_arrow()
    assert hag.read_params(f"{url}/manifest.json") == params


def test_a_packed_batch_is_the_same_as_on_disk_and_is_mended(bucket):
    write = partial(hag.generate_batch, SMALL.replace(b0=2, b1=1), replicates=3, packed=True)
    url = f"{bucket}/b"
    assert write(url, seed=1) == write("b", seed=1)
    put(f"{url}/truth/part-00000.parquet", b"PAR1")
    with pytest.raises(hag.InputError, match=r"truth/part-00000.parquet is damaged"):
        hag.open_batch(url)
    write(url, resume=True)
    assert objects_in(url) == files_in(Path("b"))
    [remote], [local] = hag.open_batch(url), hag.open_batch("b")
    assert remote.to_arrow() == local.to_arrow()
    write(url, seed=1, packed=False, force=True)
    assert {path.parts[0][:6] for path in objects_in(url)} == {"graph-", "manife"}
    assert next(iter(hag.open_batch(url))).to_arrow() == local.to_arrow()


@pytest.mark.slow
def test_the_listings_of_a_batch_grow_in_step_with_its_graphs(monkeypatch):
    call, listed = AioBaseClient._make_api_call, []

    async def counting(client, operation, arguments):
        reply = await call(client, operation, arguments)
        listed.extend(reply.get("Contents", []) + reply.get("CommonPrefixes", []))
        return reply

    def entries_listed(n_graphs):
        url = f"{new_bucket('s3')}/b"
        listed.clear()
        hag.generate_batch(SMALL.replace(b0=2, b1=1), url, n_graphs, seed=1)
        return len(listed)

    monkeypatch.setattr(AioBaseClient, "_make_api_call", counting)
    one, two, six = map(entries_listed, (1, 2, 6))
    assert 0 < six - one <= 5 * (two - one)


def test_damage_is_named_and_mended_and_strangers_are_spared(bucket):
    write = partial(hag.generate_folder, SMALL, url := f"{bucket}/g")
    write(1)
    whole, part = objects_in(url), "edges/part-00000.parquet"
    for name, data, fault in [
        (part, whole[Path(part)][::-1], "wrong checksum"),
        (part, b"PAR1", "wrong size"),
        ("manifest.json", whole[Path("manifest.json")][:-20], "manifest.json is damaged"),
    ]:
        put(f"{url}/{name}", data)
        with pytest.raises(hag.InputError, match=fault):
            hag.read_graph(url)
        write(resume=True)
        assert objects_in(url) == whole
    with pytest.raises(hag.InputError, match="not empty"):
        write(2)
    put(f"{url}/labels.csv", b"mine")
    with pytest.raises(hag.InputError, match=r"labels\.csv is in the way"):
        write(2, force=True, format="csv")
    write(2, force=True)
    assert objects_in(url)[Path("labels.csv")] == b"mine"


def test_every_command_takes_and_gives_urls(bucket, capsys):
    put(f"{bucket}/mine/edges/a.csv.gz", gzip.compress(b"source,target\na,b\nb,c\n"))
    more_edges = pd.DataFrame({"source": ["a"], "target": "c"})
    put(f"{bucket}/mine/edges/b.parquet", more_edges.to_parquet())
    put(f"{bucket}/mine/labels.csv", b"vertex,label\na,x\nb,x\nc,y\n")
    put(f"{bucket}/visits.csv", b"basket,item\n1,a\n1,b\n")
    put(f"{bucket}/model.json", SMALL.replace(b1=1).to_json().encode())
    for command in [
        "stats @/mine --out @/stats.csv",
        "detag @/mine/edges --labels @/mine/labels.csv --stream --out @/suspects.parquet",
        "project @/visits.csv --labels @/mine/labels.csv --out @/projected",
        "stats @/projected",
        "generate --params @/model.json --replicates 2 --out @/batch",
        "generate --params @/model.json --replicates 1 --out @/batch --force",
        "classify @/batch/graph-00000 --params @/model.json --out @/wild.csv",
        "sweep --params @/model.json --replicates 2 --out @/rows.csv",
    ]:
        assert main(command.replace("@", bucket).split()) == 0, capsys.readouterr().err
    assert pd.read_csv(f"{bucket}/stats.csv").agreement_valency.tolist() == [1, 1, 0]
    assert {path.parts[0] for path in objects_in(bucket)} == {
        *("mine", "visits.csv", "model.json", "stats.csv", "suspects.parquet"),
        *("projected", "batch", "wild.csv", "rows.csv"),
    }
    assert not objects_in(f"{bucket}/batch/graph-00001")
    assert not os.listdir()
    for out, cause in [
        ("@/stats.csv", "exists"),
        ("@/mine/labels.csv --force", "is an input"),
        ("simplecache::@/mine/labels.csv --force", "is an input"),
    ]:
        assert main(f"stats @/mine --out {out}".replace("@", bucket).split()) == 2
        assert cause in capsys.readouterr().err


@pytest.mark.slow
def test_a_lease_keeps_a_rival_out_until_its_run_stalls(cpu, small_shards, monkeypatch, capsys):
    s3 = new_bucket("s3")
    monkeypatch.setattr(locks, "RENEW_SECONDS", 0.05)
    main(f"{GENERATE} g".split())
    first = start(SLOW_HAG, *GENERATE.split(), f"{s3}/g", stdin=subprocess.PIPE)
    fs = fsspec.filesystem("s3", use_listings_cache=False)
    wait_until(lambda: fs.exists(f"{s3}/g/edges/part-00001.parquet"))
    assert main(f"{GENERATE} {s3}/g --force".split()) == 2
    first.send_signal(signal.SIGSTOP)
    assert "Another run is writing" in capsys.readouterr().err
    with pytest.raises(hag.InputError, match="incomplete"):
        hag.read_graph(f"{s3}/g")

    monkeypatch.setattr(locks, "EXPIRE_SECONDS", 1.5)
    # A renewal may still be on its way.
    wait_until(lambda: main(f"{GENERATE} {s3}/g --resume".split()) == 0, 10)
    first.send_signal(signal.SIGCONT)
    message, status = finish(first)
    assert (status, "Another run has taken over" in message) == (2, True)
    assert objects_in(f"{s3}/g") == files_in(Path("g"))


def test_a_run_that_stalls_just_after_its_check_puts_nothing_in_place(bucket, monkeypatch):
    monkeypatch.setattr(locks, "EXPIRE_SECONDS", 0)
    url, move = f"{bucket}/g", locks.move

    def stalled(partial, place):
        monkeypatch.setattr(locks, "move", move)
        hag.generate_folder(SMALL, url, 2, force=True)
        move(partial, place)

    monkeypatch.setattr(locks, "RENEW_SECONDS", 600)
    monkeypatch.setattr(locks, "move", stalled)
    with pytest.raises(hag.InputError, match="Another run has taken over"):
        hag.generate_folder(SMALL, url, 1)
    hag.generate_folder(SMALL, "g", 2)
    assert objects_in(url) == files_in(Path("g"))


def test_a_renewal_that_outlasts_the_lease_gives_it_up(monkeypatch):
    monkeypatch.setattr(locks, "RENEW_SECONDS", 0.01)
    monkeypatch.setattr(locks, "EXPIRE_SECONDS", 0)
    url = f"{new_bucket('memory')}/g"
    with locks.locked(place_of(url)) as lock:
        wait_until(lambda: not lock.lease.is_held(), 5)
        with pytest.raises(hag.InputError, match="stalled"):
            lock.write_text("manifest.json", "{}")
    assert not objects_in(url)


@pytest.mark.slow
def test_the_manuals_commands_for_a_cluster(cpu):
    [commands] = blocks_of(Path(__file__).parents[2] / "docs" / "scale.md", "bash")
    s3 = new_bucket("s3")
    with distributed.LocalCluster(n_workers=1, **ON_LOOPBACK) as cluster:
        commands = commands.replace("s3://BUCKET", s3).replace("ADDRESS", cluster.scheduler_address)
        assert [main(line.split()[1:]) for line in commands.splitlines()] == [0, 0, 0]
    assert hag.open_graph(f"{s3}/graph").n_vertices == hag.PRESETS["typical"].n_vertices
    assert len(pd.read_parquet("rows.parquet")) == 10


@pytest.mark.slow
def test_workers_that_share_no_folder(cpu, by_tribe, tmp_path, monkeypatch):
    s3 = new_bucket("s3")
    params = SMALL.replace(b0=30, b1=1, sigma=1.2)
    with (
        distributed.LocalCluster(n_workers=2, **ON_LOOPBACK) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        for number, worker in enumerate(client.nthreads()):
            (own := tmp_path / f"worker-{number}").mkdir()
            client.run(os.chdir, own, workers=[worker])
        for method, scratch in (("direct", "/nowhere"), ("half_edges", f"{s3}/scratch")):
            write = partial(hag.generate_folder, params, seed=1, method=method)
            assert write(f"{s3}/{method}", client=client) == write(method)
            assert objects_in(f"{s3}/{method}") == files_in(Path(method))
            stats = hag.measure(hag.open_graph(f"{s3}/{method}", scratch=scratch), client=client)
            assert stats.to_dict() == hag.measure(method).to_dict()
        monkeypatch.setattr(chunks, "PAIRS_PER_CHUNK", 1 << 23)  # as it is on the workers
        monkeypatch.setattr(graph_files, "VERTICES_PER_PART", 1 << 20)
        batch = "generate --preset typical --b1 1 --replicates 2 --seed 1 --out"
        main(f"{batch} batch".split())
        assert main(f"{batch} {s3}/batch --scheduler {cluster.scheduler_address}".split()) == 0
        assert objects_in(f"{s3}/batch") == files_in(Path("batch"))
        with pytest.raises(hag.InputError, match="A worker cannot see memory://"):
            write(new_bucket("memory"), client=client)
    assert not objects_in(f"{s3}/scratch")
    assert not list(tmp_path.glob("worker-*/*"))


def test_a_file_url_is_a_path(tmp_path):
    url = (tmp_path / "my graph").as_uri()
    manifest = hag.generate_folder(SMALL, url.replace("file://", "file://localhost"), 1)
    assert os.listdir() == ["my graph"]
    assert hag.measure(url).n_edges == manifest["n_edges"]


def test_files_on_a_web_server(tmp_path):
    hag.generate_folder(SMALL, "g", 1, format="csv")
    with ThreadingHTTPServer(("127.0.0.1", 0), SimpleHTTPRequestHandler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/g"
        try:
            graph = hag.read_graph(f"{url}/edges/part-00000.csv", f"{url}/labels.csv?token")
            said = full_error(partial(hag.read_graph, f"{url}/none.csv?SECRET"))
        finally:
            server.shutdown()
    assert hag.measure(graph).to_dict() == hag.measure("g").to_dict()
    assert "none.csv does not exist" in said
    assert "SECRET" not in said


def full_error(call):
    with pytest.raises(hag.HagError) as caught:
        call()
    return "".join(traceback.format_exception(caught.value))


def test_refused_credentials_are_no_missing_file_and_are_never_shown(endpoint, request):
    def check_keys_after(requests):
        as_text = {"Content-Type": "text/plain"}
        urlopen(Request(f"{endpoint}/moto-api/reset-auth", requests, as_text)).close()

    check_keys_after(b"0")
    request.addfinalizer(partial(check_keys_after, b"inf"))
    url = UPath("s3://bucket/g", endpoint_url=endpoint, key="OTHERKEY89", secret="other-secret")
    for call in (partial(hag.read_graph, url), partial(hag.generate_folder, SMALL, url)):
        said = full_error(call)
        assert "s3://bucket/g" in said
        assert "credentials" in said.splitlines()[-1]
        assert "OTHERKEY89" not in said
        assert "other-secret" not in said


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("s3://no-such-bucket/g", "bucket does not exist"),
        (f"s3://{KEY}:{SECRET}@bucket/g", "s3://bucket/g"),
        ("gs://bucket/g", "driver that is not installed"),
        (f"nonsense://{KEY}:{SECRET}@host/g", "knows no protocol 'nonsense'"),
        ("s3:/bucket/g", "lost a slash"),
        ("s3:///bucket/g", "doubled slash"),
        ("S3://bucket//g", "doubled slash"),
        ("s3://bucket/g?secret", "question mark"),
        ("nonsense://me:a secret@host/g", "nonsense://host/g"),
        ("file://elsewhere/g", "names the host"),
    ],
)
def test_a_url_that_cannot_work_says_why_and_makes_no_folder(monkeypatch, capsys, url, cause):
    monkeypatch.setitem(sys.modules, "gcsfs", None)
    assert main([*GENERATE.split(), url]) == 2
    said = capsys.readouterr().err
    assert cause in said
    assert KEY not in said
    assert "secret" not in said
    assert not os.listdir()


def test_a_store_that_is_down_or_fsspec_that_is_missing(monkeypatch):
    down = UPath("s3://bucket/g", endpoint_url=f"http://127.0.0.1:{free_port()}")
    monkeypatch.setattr(fsspec.get_filesystem_class("s3"), "retries", 1)
    assert "its store is up" in full_error(partial(hag.read_graph, down))
    monkeypatch.setitem(sys.modules, "fsspec", None)
    assert "pip install 'fsspec" in full_error(partial(hag.read_graph, "s3://bucket/g"))


def test_a_store_that_rejects_conditional_writes_is_named_for_that(monkeypatch):
    async def reject(client, operation, arguments, call=AioBaseClient._make_api_call):
        if "IfNoneMatch" in arguments:
            message = "A header you provided implies functionality that is not implemented"
            raise ClientError({"Error": {"Code": "NotImplemented", "Message": message}}, operation)
        return await call(client, operation, arguments)

    bucket = new_bucket("s3")
    monkeypatch.setattr(AioBaseClient, "_make_api_call", reject)
    with pytest.raises(hag.InputError, match=r"rejects conditional writes.*local folder"):
        hag.generate_folder(SMALL, f"{bucket}/g", seed=1)
    assert not objects_in(bucket)


def test_messages_keep_an_azure_container_and_drop_a_password():
    address = "abfss://my-data@account.dfs.core.windows.net/graphs"
    assert str(place_of(address) / "g") == f"{address}/g"
    assert without_credentials(f"Cannot use {address}.") == f"Cannot use {address}."
    for user in ("abfss://user:key", "s3://key"):
        assert "key" not in str(place_of(f"{user}@host/g")) + without_credentials(f"{user}@host/g")
