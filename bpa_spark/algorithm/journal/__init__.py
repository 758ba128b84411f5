"""What a run has done: the records that it reports, and the results that it resumes from."""
