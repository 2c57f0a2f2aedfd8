"""Where studies are kept: their records in a database, and their files in a folder or a bucket."""
