"""Finding files, reading their text however it was saved, and writing them safely."""
