"""One run, and its report."""

import statistics
import sys
import time
from argparse import Namespace
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor

from example_project.shop.models import Order
from loadtest.audit import faults
from loadtest.server import Server, database, gunicorn
from loadtest.traffic import Outcome, Shop


def run(options: Namespace) -> int:
    with database(options.database_url) as url:
        with gunicorn(url, options.workers) as server:
            shop = Shop(server.port, options.orders)
            first = [shop.write(number) for number in range(options.orders)]
            if any(outcome.status != 201 for outcome in first):
                sys.exit("The site did not create the first orders. Its errors are above.")
            start = time.perf_counter()
            outcomes, kills = _load(server, shop, options)
            seconds = time.perf_counter() - start
        problems, orders = list(faults([*first, *outcomes])), Order.objects.count()
    if kills < options.kills:
        problems.append(f"only {kills} of {options.kills} workers were caught writing")
    if (unanswered := sum(outcome.status is None for outcome in outcomes)) != kills:
        problems.append(f"{unanswered} requests got no answer, but {kills} workers were killed")
    lines = [
        *_summary(outcomes, seconds, options),
        f"killed     {kills} of the workers, in mid-write",
    ]
    lines += [f"FAULT      {problem}" for problem in problems] or [
        f"whole      all {orders} orders"
    ]
    sys.stdout.write("\n".join(lines) + "\n")
    return 1 if problems else 0


def _load(server: Server, shop: Shop, options: Namespace) -> tuple[list[Outcome], int]:
    pool = ThreadPoolExecutor(options.clients)
    try:
        writes = [pool.submit(shop.write, options.orders + n) for n in range(options.requests)]
        kills = 0
        for turn in range(1, options.kills + 1):
            writes[turn * len(writes) // (options.kills + 1)].result()
            kills += _kill_one(server, until=writes[-1])
        return [write.result() for write in writes], kills
    finally:
        pool.shutdown(cancel_futures=True)


def _kill_one(server: Server, until: Future[Outcome]) -> bool:
    while not until.done():
        if server.kill_a_writer():
            return True
        time.sleep(0.002)
    return False


def _summary(outcomes: Sequence[Outcome], seconds: float, options: Namespace) -> list[str]:
    statuses = sorted(Counter(str(outcome.status or "none") for outcome in outcomes).items())
    cuts = statistics.quantiles([outcome.seconds * 1000 for outcome in outcomes], n=100)
    return [
        f"sent       {len(outcomes)} writes from {options.clients} clients to {options.workers} "
        f"workers in {seconds:.1f} s ({len(outcomes) / seconds:.0f} a second)",
        f"latency    median {cuts[49]:.0f} ms, 99th percentile {cuts[98]:.0f} ms",
        "answers    " + ", ".join(f"{status}: {count}" for status, count in statuses),
    ]
