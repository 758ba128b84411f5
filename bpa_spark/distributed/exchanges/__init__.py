"""The engines on Spark. They differ in how labels reach the shards: by broadcast or by join."""
