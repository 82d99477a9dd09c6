"""Open any file of records as one Dataset."""


def open_records() -> None:
    raise NotImplementedError
