"""ezmsg: a source, three pass-through units and a sink in one process. Usage: COUNT PERIOD_S"""

import asyncio
import json
import sys
import threading
import time

import ezmsg.core as ez
import numpy as np
from ezmsg.core.graphserver import GraphServer

COUNT, PERIOD_S = int(sys.argv[1]), float(sys.argv[2])
VALUES = np.zeros((32, 2))
latencies, moments = [], []


class Source(ez.Unit):
    OUTPUT = ez.OutputStream(tuple)

    @ez.publisher(OUTPUT)
    async def send(self):
        queue, loop = asyncio.Queue(), asyncio.get_running_loop()

        def read():
            for _ in range(COUNT):
                time.sleep(PERIOD_S)
                loop.call_soon_threadsafe(queue.put_nowait, (time.perf_counter(), VALUES.copy()))

        await asyncio.sleep(0.5)
        moments.append(time.perf_counter())
        if PERIOD_S:
            threading.Thread(target=read).start()
        for _ in range(COUNT):
            yield (
                self.OUTPUT,
                await queue.get() if PERIOD_S else (time.perf_counter(), VALUES.copy()),
            )


class PassThrough(ez.Unit):
    INPUT, OUTPUT = ez.InputStream(tuple), ez.OutputStream(tuple)

    @ez.subscriber(INPUT)
    @ez.publisher(OUTPUT)
    async def pass_on(self, block):
        yield self.OUTPUT, block


class Sink(ez.Unit):
    INPUT = ez.InputStream(tuple)

    @ez.subscriber(INPUT)
    async def take(self, block):
        latencies.append(time.perf_counter() - block[0])
        if len(latencies) == COUNT:
            moments.append(time.perf_counter())
            raise ez.NormalTermination


units = [Source(), PassThrough(), PassThrough(), PassThrough(), Sink()]
server = GraphServer()
server.start(("127.0.0.1", 0))
ez.run(
    components={f"U{number}": unit for number, unit in enumerate(units)},
    connections=[(units[n].OUTPUT, units[n + 1].INPUT) for n in range(4)],
    graph_address=server.address,
    force_single_process=True,
)
server.stop()
print(json.dumps({"seconds": moments[1] - moments[0], "latencies": latencies}))
