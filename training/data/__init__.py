"""What an archive holds, and how it is split into fitting and validation."""
