"""Networks. `Network.__setstate__` brings the state of an earlier release up to date."""

PLACES = {
    "_network.network:Network": ":Network",
}
