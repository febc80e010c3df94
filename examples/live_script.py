"""Print two seconds of a simulated ring's voltage as it arrives. For a real ring, drop `sim`."""

from pulserig import Signal
from pulserig_launch import start

with start({"devices": {"board": {"driver": "ring", "port": "COM4"}}}, sim=True) as run:
    for _topic, block in run.messages("board/voltage"):
        assert isinstance(block, Signal)
        print(f"{block.times[-1]:.2f} s  {block.values[-1, 0]:.3f} V")
        if block.times[-1] > 2:
            break
print(run.outcome.recording)
