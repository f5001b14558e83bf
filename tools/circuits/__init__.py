"""Makes the netlists, schematics, pin tables and parts lists in boards/ from the board files."""
