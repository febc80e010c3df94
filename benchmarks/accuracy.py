"""Every figure of docs/accuracy.md.

Usage: python -m benchmarks.accuracy RECORDINGS PEERS_PYTHON
"""

import subprocess
import sys

if __name__ == "__main__":
    folder, peers_python = sys.argv[1:]
    for part, *arguments in (
        ("cuff_accuracy", folder),
        ("method_accuracy", folder, peers_python),
        ("ecg_accuracy", folder, peers_python),
    ):
        subprocess.run([sys.executable, "-m", f"benchmarks.{part}", *arguments], check=True)
