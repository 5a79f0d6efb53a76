"""Live capture. A process of its own records to disk, so it never waits for dissection or drawing."""
