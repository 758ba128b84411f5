import sys

from bpa_spark.commands.main import main

sys.exit(main())
