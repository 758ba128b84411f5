"""Files and folders on any of Hadoop's file systems, which several jobs may share."""
