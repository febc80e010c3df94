"""Run the `pulserig` command as `python -m pulserig_launch`."""

import sys

from pulserig_launch.cli import main

sys.exit(main())
