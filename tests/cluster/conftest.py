import os

# These tests exist only under scripts/two_hosts: see scripts/test_clusters.
collect_ignore = [] if "ISPIN_TWO_HOSTS" in os.environ else ["test_hosts.py"]
