"""States of modes with other subsystems: as users give them, and reduced to some of those."""
