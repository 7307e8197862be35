"""Text without the credentials that a URL in it may hold."""


def without_credentials(text: str) -> str:
    if "://" not in text:
        return text  # and fsspec need not be imported
    from dask_npn._storage.locations import redact

    return redact(text)
