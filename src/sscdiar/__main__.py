"""`python -m sscdiar`, which is the same as the command `sscdiar`."""

import sys

from sscdiar.cli.main import main

sys.exit(main())
