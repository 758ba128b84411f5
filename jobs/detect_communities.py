"""The job for spark-submit. It takes the flags of `bpa-spark detect`.

spark-submit jobs/detect_communities.py EDGES --output DIR
"""

import sys

from bpa_spark.cli.main import main

# Databricks takes any exit for a failure, even one with status 0.
if __name__ == "__main__" and (status := main(["detect", *sys.argv[1:]])):
    sys.exit(status)
