"""Exported whether or not a server has users or a provider, so that one dashboard fits all."""

from prometheus_client import Counter, Gauge

USERS_FILE_FAULTS = Gauge("headrace_users_file_faults", "Lines of --users-file that cannot be used.")
FETCH_FAILURES = Counter("headrace_oidc_fetch_failures", "Failed attempts to fetch the provider's keys.")
