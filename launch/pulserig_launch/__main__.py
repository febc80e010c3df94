import sys

from pulserig_launch.cli import main

sys.exit(main())
