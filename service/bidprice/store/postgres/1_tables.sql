-- One row. Locking it makes changes of placement take turns; `generation` counts them.
CREATE TABLE bidprice.cluster (
    version integer NOT NULL,
    generation bigint NOT NULL
);
INSERT INTO bidprice.cluster VALUES (0, 0);

-- A node keeps its pools for as long as its row lasts.
CREATE TABLE bidprice.nodes (
    id bigint PRIMARY KEY,
    address text NOT NULL UNIQUE,
    lease interval NOT NULL,
    joined_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    renewed_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    leaving boolean NOT NULL DEFAULT false
);

CREATE TABLE bidprice.pools (
    key bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    name text COLLATE "C" UNIQUE,  -- null: deleted, and waiting to be swept
    owner bigint,
    epoch bigint NOT NULL DEFAULT 1,
    -- Which run of which server the owner read the pool from. A promoted standby may lack the end of the
    -- journal, so the owner must read the pool again before it adds to it.
    server_started_at timestamptz NOT NULL DEFAULT pg_postmaster_start_time()
);
CREATE INDEX pools_by_owner ON bidprice.pools (owner);

CREATE TABLE bidprice.journal (
    pool bigint NOT NULL,
    position bigint NOT NULL,
    sequence bigint NOT NULL,
    checksum bigint NOT NULL,
    kind bigint NOT NULL,
    body bytea NOT NULL,
    PRIMARY KEY (pool, position)
);
CREATE INDEX journal_by_sequence ON bidprice.journal (pool, kind, sequence, position);

-- Ids are UTF-8 bytes, so that neither the database's encoding nor its collation matters.
CREATE TABLE bidprice.order_ids (
    pool bigint NOT NULL,
    sequence bigint NOT NULL,
    id bytea NOT NULL,
    PRIMARY KEY (pool, id)
);

CREATE TABLE bidprice.slots (
    pool bigint NOT NULL,
    checksum bigint NOT NULL,
    name bytea NOT NULL,
    body bytea NOT NULL,
    PRIMARY KEY (pool, name)
);

-- Bodies are mostly floats, which compress slowly and hardly at all.
ALTER TABLE bidprice.journal ALTER body SET STORAGE EXTERNAL, SET (toast_tuple_target = 8160);
ALTER TABLE bidprice.slots ALTER body SET STORAGE EXTERNAL, SET (toast_tuple_target = 8160);
