"""Write a sweep: sweep.html, and last sweep.json."""

from pyspark.sql import SparkSession

from bpa_spark.errors import InputError
from bpa_spark.evaluation.sweeping import Sweep
from bpa_spark.phases import begin
from bpa_spark.storage.faults import patiently
from bpa_spark.storage.location import Location
from bpa_spark.storage.probing import writable_folder
from bpa_spark.writing.destination import Folder
from bpa_spark.writing.folder import OutputFolder
from bpa_spark.writing.pages.sweep.page import render_sweep
from bpa_spark.writing.swap import FILES, listed_files, parts_of

PAGE, FIGURES = "sweep.html", "sweep.json"


class SweepWriter:
    """Refuses at once what it could not write later."""

    def __init__(self, spark: SparkSession, output: Folder) -> None:
        location = writable_folder(spark, output.folder, "--output")
        self.folder = OutputFolder(location, (PAGE, FIGURES), output.overwrite)
        # A folder has one list of our files, and the other output would lose its place on it.
        listed = parts_of(patiently(lambda: listed_files(self.folder.location)))
        if others := sorted(listed - {FILES, PAGE, FIGURES}):
            raise InputError(
                f"{self.folder.location} holds {others[0]}, from another command. Give the sweep "
                "an --output of its own."
            )

    def write(self, sweep: Sweep) -> None:
        begin(f"Writing to {self.folder.location}")

        def write_parts(staging: Location) -> None:
            (staging / PAGE).write(render_sweep(sweep))
            (staging / FIGURES).write(sweep.to_json())

        patiently(lambda: self.folder.publish(write_parts))
