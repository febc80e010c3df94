"""Drive headless Chromium by its DevTools protocol, through pipes: no driver and no socket."""

import base64
import json
import os
import select
import shutil
import subprocess
import time
from pathlib import Path

PATIENCE_S = 60
SHIFT, CTRL = 8, 2
FLAGS = (
    *("--headless", "--remote-debugging-pipe", "--disable-gpu", "--no-first-run"),
    *("--disable-quic", "--disable-background-networking", "--disable-component-update"),
    "--disable-sync",
)
SETTLED = "document.body?.ariaBusy === 'false' && !document.querySelector('[aria-busy=true]')"


class Browser:
    """One tab. `troubles` gathers its script errors, and its requests for anything but the page."""

    def __init__(self, profile):
        program = shutil.which("chromium") or shutil.which("chromium-browser")
        assert program, "install chromium: see tests/debian-packages.txt"
        as_root = ["--no-sandbox"] if os.geteuid() == 0 else []
        on_3_and_4 = 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1'
        self._process = subprocess.Popen(
            ["sh", "-c", on_3_and_4, "sh", program, *FLAGS, *as_root, f"--user-data-dir={profile}"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        self._unread, self._calls, self._tab, self._url = b"", 0, {}, ""
        self.troubles = []
        target = self.call("Target.createTarget", url="about:blank")
        self._tab = self.call("Target.attachToTarget", **target, flatten=True)
        for domain in ("Runtime", "Log", "Network", "Page"):
            self.call(f"{domain}.enable")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        try:
            self._process.communicate(timeout=PATIENCE_S)  # it ends when its pipe does
        finally:
            self._process.kill()

    def call(self, method, **params):
        self._calls += 1
        message = {"id": self._calls, "method": method, "params": params, **self._tab}
        self._process.stdin.write(json.dumps(message).encode() + b"\0")
        self._process.stdin.flush()
        while (answer := self._receive()).get("id") != self._calls:
            self._note(answer.get("method"), answer.get("params"))
        assert "error" not in answer, answer
        return answer["result"]

    def _receive(self):
        pipe = self._process.stdout.fileno()
        while b"\0" not in self._unread:
            assert select.select([pipe], [], [], PATIENCE_S)[0], "Chromium does not answer"
            more = os.read(pipe, 1 << 20)
            assert more, "Chromium has ended"
            self._unread += more
        message, _, self._unread = self._unread.partition(b"\0")
        return json.loads(message)

    def _note(self, event, params):
        if event == "Network.requestWillBeSent":
            url = params["request"]["url"]
            if url != self._url and not url.startswith("data:"):
                self.troubles.append(url)
        elif event in ("Runtime.exceptionThrown", "Page.javascriptDialogOpening"):
            self.troubles.append(params)
        elif event == "Log.entryAdded" and params["entry"]["level"] == "error":
            self.troubles.append(params["entry"]["text"])
        elif event == "Runtime.consoleAPICalled" and params["type"] == "error":
            self.troubles.append(params["args"])

    def open(self, path, width=1200, height=900, touch=False):
        self.call("Emulation.setTouchEmulationEnabled", enabled=touch)
        self.resize(width, height)
        self.value("document.body.ariaBusy = true")  # so that the old page is not taken for it
        self._url = Path(path).resolve().as_uri()
        self.call("Page.navigate", url=self._url)
        self.wait()

    def resize(self, width, height):
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.call("Emulation.setDeviceMetricsOverride", **size)

    def value(self, script):
        answer = self.call(
            "Runtime.evaluate", expression=script, returnByValue=True, awaitPromise=True
        )
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def wait(self, condition="true"):
        """Until it holds, and nothing on the page is busy."""
        deadline = time.monotonic() + PATIENCE_S
        while not self.value(f"Boolean({SETTLED} && ({condition}))"):
            assert time.monotonic() < deadline, (condition, self.troubles)
            time.sleep(0.02)

    def texts(self, selector):
        found = f"document.querySelectorAll({json.dumps(selector)})"
        return self.value(f"[...{found}].map((each) => each.textContent)")

    def place(self, selector, across=0.5, down=0.5):
        """A point of that element, once it is in view."""
        return self.value(f"""{{
            const found = document.querySelector({json.dumps(selector)});
            found.scrollIntoView({{block: "center"}});
            const box = found.getBoundingClientRect();
            [box.left + {across} * box.width, box.top + {down} * box.height]
        }}""")

    def mouse(self, kind, point, **more):
        self.call("Input.dispatchMouseEvent", type=kind, x=point[0], y=point[1], **more)

    def drag(self, start, end, modifiers=0):
        held = {"button": "left", "modifiers": modifiers}
        self.mouse("mouseMoved", start)
        self.mouse("mousePressed", start, clickCount=1, **held)
        if end != start:
            self.mouse("mouseMoved", end, buttons=1, **held)
        self.mouse("mouseReleased", end, clickCount=1, **held)

    def click(self, selector):
        point = self.place(selector)
        self.drag(point, point)
        self.wait()

    def pdf(self):
        return base64.b64decode(self.call("Page.printToPDF")["data"])
