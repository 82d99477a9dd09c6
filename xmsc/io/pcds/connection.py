"""A read-only connection that never shows its password."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any
from urllib.parse import unquote

from xmsc.errors import XmscError, require_extra

if TYPE_CHECKING:
    from sqlalchemy import Connection, Row

# Each matches what comes before a password, the password, and what comes after.
_SECRETS = (
    re.compile(r"(?s)(://[^:/@]*:)(.*)(@)"),
    re.compile(r"(?i)(password\s*=\s*)([^&\s]*)()"),
)
_BATCH_ROWS = 50_000


def is_database(text: str) -> bool:
    return bool(re.match(r"(?i)postgres(ql)?(\+\w+)?://", text))


def redacted(text: str) -> str:
    for pattern in _SECRETS:
        text = pattern.sub(r"\1***\3", text)
    return text


def _without_passwords(message: str, url: str) -> str:
    for pattern in _SECRETS:
        found = pattern.search(url)
        if found and found[2]:
            message = message.replace(unquote(found[2]), "***")
    return message


@dataclass(frozen=True)
class Database:
    connection: "Connection"

    def batches(self, sql: str, parameters: Mapping[str, object]) -> Iterator[Sequence["Row[Any]"]]:
        """Rows from a cursor on the server, some at a time."""
        from sqlalchemy import text

        statement = text(sql).execution_options(yield_per=_BATCH_ROWS)
        with self.connection.execute(statement, parameters) as result:
            yield from result.partitions(_BATCH_ROWS)

    def rows(self, sql: str, parameters: Mapping[str, object]) -> list[tuple[Any, ...]]:
        from sqlalchemy import text

        return [tuple(row) for row in self.connection.execute(text(sql), parameters)]


@contextmanager
def connected(url: str, schema: str) -> Iterator[Database]:
    sqlalchemy = require_extra("sqlalchemy", "pcds")
    require_extra("psycopg", "pcds")
    if not isinstance(url, str) or not is_database(url):
        raise XmscError("The address of a database looks like postgresql://user@host/name.")
    if url.split("?")[0].count("@") > 1:
        raise XmscError("Write an @ in the user's name or password as %40, or set PGPASSWORD.")
    try:
        address = sqlalchemy.make_url(url).set(drivername="postgresql+psycopg")
        timeout = {} if "connect_timeout" in address.query else {"connect_timeout": 20}
        engine = sqlalchemy.create_engine(
            address, poolclass=sqlalchemy.NullPool, connect_args=timeout
        )
        with engine.connect() as connection:
            connection.execution_options(
                postgresql_readonly=True, isolation_level="REPEATABLE READ"
            )
            database = Database(connection)
            database.rows(
                "SELECT set_config('search_path', quote_ident(:schema) || ', public', true)",
                {"schema": schema},
            )
            yield database
        return
    except XmscError:
        raise
    except (sqlalchemy.exc.SQLAlchemyError, ValueError) as error:
        cause = str(getattr(error, "orig", None) or type(error).__name__).splitlines()[0]
    cause = _without_passwords(cause, url)
    # Raised out here so that the first error, which may hold the password, is not attached.
    raise XmscError(
        f"The database {redacted(url)} (schema {schema!r}) could not be read: {cause}"
    ) from None
