"""Publishers' formats: bytes in, series out. Shared by the file readers and the live feeds."""
