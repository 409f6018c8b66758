"""Runs the log's simulation on new seeds, and prints the steps that lead to a fault."""

from __future__ import annotations

import gc
import logging
import os
import secrets
import tempfile
import time
from pathlib import Path

import click
import hypothesis
from hypothesis import HealthCheck, Phase
from hypothesis.stateful import run_state_machine_as_test

from tests.simulation.rig import Servers
from tests.simulation.steps import machine_on
from tests.support.postgres import PostgresServer
from tests.support.redis_server import RedisServer


@click.command(help=__doc__)
@click.option("--steps", default=100_000, show_default=True)
@click.option("--seed", "first_seed", type=int, help="To repeat a run. Each batch takes the next.")
@click.option("--shrink", is_flag=True, help="Spend minutes on making a failing run short.")
def main(steps: int, first_seed: int | None, shrink: bool) -> None:
    logging.disable()
    # Building SQL makes very many small objects, and each collection would walk all the modules.
    gc.freeze()
    gc.set_threshold(20_000)
    settings = hypothesis.settings(
        max_examples=20,
        stateful_step_count=60,
        phases=[Phase.generate, *[Phase.shrink] * shrink],
        database=None,
        deadline=None,
        report_multiple_bugs=False,
        suppress_health_check=list(HealthCheck),
    )
    seed, began = first_seed or secrets.randbelow(10**9), time.monotonic()
    with (
        tempfile.TemporaryDirectory() as folder,
        RedisServer(Path(folder, "redis"), "--appendonly", "no") as redis_server,
        PostgresServer() as postgres,
    ):
        os.environ["XDG_CACHE_HOME"] = folder
        machine = machine_on(Servers(redis_server, postgres, Path(folder)))
        while machine.tally["steps"] < steps:
            click.echo(f"seed {seed}: ", nl=False)
            run_state_machine_as_test(hypothesis.seed(seed)(machine), settings=settings)
            done, minutes = machine.tally["steps"], (time.monotonic() - began) / 60
            click.echo(f"{done:,} steps in all, {done / minutes:,.0f} a minute")
            seed += 1
    for verdict in ("as booked", "not monitored"):
        click.echo(f"{machine.tally[verdict]:,} verdicts on adverts that aired were `{verdict}`")


if __name__ == "__main__":
    main()
