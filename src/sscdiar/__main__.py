import sys

from sscdiar.cli.main import main

sys.exit(main())
