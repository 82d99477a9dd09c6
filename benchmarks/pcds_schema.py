"""The tables of a PCDS database that xmsc reads, for its tests and its benchmark.

Networks, variables and the trace flag are described as in pycds' sample of PCIC's database, and the
archive's numbers as in the database that WorkflowMSC queries. The other flags are made up.
"""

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

    INSERT INTO meta_network VALUES
        (1, 'EC', true), (2, 'MoTIe', true), (9, 'ENV-AQN', true), (12, 'FLNRO-WMB', true),
        (19, 'EC_raw', true);
    INSERT INTO meta_vars VALUES
        (10, 1, '10', '0.1mm', 'thickness_of_rainfall_amount', 'time: sum'),
        (2, 1, '2', '0.1 Celsius', 'air_temperature', 'time: minimum'),
        (78, 1, '78', '0.1 Celsius', 'air_temperature', ''),
        (427, 1, 'MIN_TEMP', 'celsius', 'air_temperature', 'time: minimum'),
        (430, 1, 'ONE_DAY_RAIN', 'mm', 'thickness_of_rainfall_amount', 'time: sum'),
        (559, 1, 'Precip_Climatology', 'mm', 'lwe_thickness_of_precipitation_amount',
            't: sum within months t: mean over years'),
        (433, 2, 'MAXIMUM_AIR_TEMPERATURE', 'celsius', 'air_temperature', 'time: maximum'),
        (434, 2, 'CURRENT_AIR_TEMPERATURE1', 'celsius', 'air_temperature', 'time: point'),
        (436, 2, 'CURRENT_AIR_TEMPERATURE2', 'celsius', 'air_temperature', 'time: point'),
        (437, 2, 'RELATIVE_HUMIDITY1', '%', 'relative_humidity', 'time: mean'),
        (438, 2, 'DEW_POINT', 'celsius', 'dew_point_temperature', 'time: mean'),
        (441, 2, 'PRECIPITATION_NEW', 'mm', 'lwe_thickness_of_precipitation_amount', 'time: sum'),
        (442, 2, 'HOURLY_PRECIPITATION', 'mm', 'lwe_thickness_of_precipitation_amount',
            'time: sum'),
        (444, 2, 'ACTUAL_WIND_SPEED', NULL, 'wind_speed', 'time: point'),
        (446, 2, 'MEASURED_WIND_SPEED1', 'km h-1', 'wind_speed', 'time: mean'),
        (450, 2, 'HEIGHT_OF_SNOW', 'cm', 'surface_snow_thickness', 'time: point'),
        (451, 2, 'STANDARD_SNOW', 'cm', 'thickness_of_snowfall_amount', 'time: sum'),
        (472, 9, 'TEMP_MEAN', 'celsius', 'air_temperature', 'time: mean'),
        (496, 12, 'precipitation', 'mm', 'lwe_thickness_of_precipitation_amount', 'time: sum'),
        (499, 12, 'wind_speed', 'm s-1', 'wind_speed', 'time: mean'),
        (542, 19, 'air_temperature', 'Celsius', 'air_temperature', 'time: point'),
        (543, 19, 'wind_gust_speed', 'km/h', 'wind_speed_of_gust', 'time: maximum'),
        (544, 19, 'air_temperature_yesterday_high', 'Celsius', 'air_temperature', 'time: maximum'),
        (546, 19, 'total_precipitation', 'mm', 'lwe_thickness_of_precipitation_amount',
            'time: sum');
    INSERT INTO meta_native_flag
        SELECT n, 1, chr(n), chr(n), false FROM generate_series(65, 90) n WHERE chr(n) <> 'T';
    INSERT INTO meta_native_flag VALUES (ascii('T'), 1, 'EC_trace', 'T', true);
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


def add_station(
    connection, number, native_id, name="synthetic", lon=-123.0, lat=49.0, network="EC", freq=None
):
    connection.execute(
        "INSERT INTO meta_station SELECT %s, network_id, %s FROM meta_network "
        "WHERE network_name = %s",
        [number, native_id, network],
    )
    connection.execute(
        "INSERT INTO meta_history (history_id, station_id, station_name, lon, lat, freq) "
        "VALUES (%s, %s, %s, %s, %s, %s)",
        [number, number, name, lon, lat, freq],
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
