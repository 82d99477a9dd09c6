"""The tables of a PCDS database that xmsc reads, for its tests and its benchmark."""

import uuid
from contextlib import contextmanager

import numpy as np

_SCHEMA = """
    CREATE SCHEMA crmp; SET search_path = crmp, public; CREATE EXTENSION citext SCHEMA public;
    CREATE TABLE meta_network (network_id int PRIMARY KEY, network_name text, publish bool);
    CREATE TABLE meta_station (station_id int PRIMARY KEY, network_id int, native_id text);
    CREATE TABLE meta_history (
        history_id int PRIMARY KEY, station_id int, station_name text, lon numeric, lat numeric,
        elev float, sdate date, edate date, province text, freq text);
    CREATE TABLE meta_vars (
        vars_id int PRIMARY KEY, network_id int, net_var_name citext, unit text,
        standard_name text, cell_method text);
    CREATE TABLE obs_raw (
        obs_raw_id bigserial PRIMARY KEY, history_id int, vars_id int, obs_time timestamp,
        datum float, UNIQUE (history_id, vars_id, obs_time));
    CREATE TABLE meta_native_flag (
        native_flag_id int PRIMARY KEY, network_id int, flag_name text, value text, discard bool);
    CREATE TABLE meta_pcic_flag (pcic_flag_id int PRIMARY KEY, flag_name text, discard bool);
    CREATE TABLE obs_raw_native_flags (
        obs_raw_id bigint, native_flag_id int, PRIMARY KEY (obs_raw_id, native_flag_id));
    CREATE TABLE obs_raw_pcic_flags (
        obs_raw_id bigint, pcic_flag_id int, PRIMARY KEY (obs_raw_id, pcic_flag_id));

    INSERT INTO meta_network VALUES (1, 'EC', true);
    INSERT INTO meta_vars VALUES
        (10, 1, '10', '0.1mm', 'thickness_of_rainfall_amount', 'time: sum'),
        (2, 1, 'MIN_TEMP', '0.1 Celsius', 'air_temperature', 'time: minimum'),
        (78, 1, '78', '0.1 Celsius', 'air_temperature', '');
    INSERT INTO meta_native_flag SELECT n, 1, chr(n), chr(n), false FROM generate_series(65, 90) n;
    INSERT INTO meta_native_flag VALUES (1, 1, 'wrong', 'wrong', true), (2, 1, 'odd', 'odd', NULL);
    INSERT INTO meta_pcic_flag VALUES (1, 'wrong', true), (2, 'odd', false)"""
VARIABLE_IDS = {"rain": 10, "tmin": 2, "temperature": 78}


@contextmanager
def new_database(server):
    """The address of an empty PCDS database on this server, and a connection to it."""
    name = f"msc_{uuid.uuid4().hex[:8]}"
    import psycopg  # The tests import this module where the extra is not installed.

    url = f"{server.rpartition('/')[0]}/{name}"
    with psycopg.connect(server, autocommit=True) as admin:
        admin.execute(f"CREATE DATABASE {name}")
        try:
            with psycopg.connect(url, autocommit=True) as connection:
                connection.execute(_SCHEMA)
                yield url, connection
        finally:
            admin.execute(f"DROP DATABASE {name} WITH (FORCE)")


def add_station(connection, number, native_id, name="synthetic", lon=-123.0, lat=49.0):
    connection.execute("INSERT INTO meta_station VALUES (%s, 1, %s)", [number, native_id])
    connection.execute(
        "INSERT INTO meta_history VALUES (%s, %s, %s, %s, %s)", [number, number, name, lon, lat]
    )


def load_station(connection, number, record):
    """One station of `open_eccc`, in tenths, with its flags."""
    add_station(
        connection,
        number,
        *(record[name].item() for name in ("station", "station_name", "lon", "lat")),
    )
    for name, array in record.data_vars.items():
        present, variable = array.dropna("time"), VARIABLE_IDS[name]
        ids = (100 * number + variable) * 10**7 + np.arange(present.size)
        times = present.time.values.astype("M8[s]").tolist()
        with connection.cursor().copy("COPY obs_raw FROM STDIN") as copy:
            for key, time, value in zip(ids.tolist(), times, present.values, strict=True):
                copy.write_row([key, number, variable, time, round(10 * value)])
        with connection.cursor().copy("COPY obs_raw_native_flags FROM STDIN") as copy:
            for key, letter in zip(ids.tolist(), present[f"{name}_flag"].values, strict=True):
                if letter.isupper():
                    copy.write_row([key, ord(letter)])
