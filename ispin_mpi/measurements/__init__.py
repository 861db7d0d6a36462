"""What a run can measure as it goes, one file each."""
