import sys

from bpa_spark.cli.main import main

sys.exit(main())
