"""A Dask scheduler with two workers, on loopback only. It prints its address."""

import asyncio
import sys

from distributed import Scheduler, Worker

LOOPBACK = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}


def stay_on_loopback(event, arguments):
    if event in ("socket.bind", "socket.connect") and arguments[1][0] != "127.0.0.1":
        raise RuntimeError(f"{event} to {arguments[1]}")


async def serve():
    async with Scheduler(port=0, **LOOPBACK) as scheduler:
        for _ in range(2):
            await Worker(scheduler.address, nthreads=1, local_directory=".", **LOOPBACK)
        print(scheduler.address, flush=True)
        await asyncio.to_thread(sys.stdin.read)


if __name__ == "__main__":
    sys.addaudithook(stay_on_loopback)
    asyncio.run(serve())
