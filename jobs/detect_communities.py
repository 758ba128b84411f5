"""The job for spark-submit. It takes the flags of `bpa-spark detect`.

spark-submit jobs/detect_communities.py EDGES --output DIR
"""

import sys

from bpa_spark.commands.main import main

if __name__ == "__main__":
    sys.exit(main(["detect", *sys.argv[1:]]))
