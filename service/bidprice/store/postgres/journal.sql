-- Each write is one call, so no lock is held while the server waits for a node.
-- The SET clauses keep plans that were made while a table was small from scanning it once it is large.

-- Stronger settings, such as remote_apply, are left as they are.
CREATE OR REPLACE FUNCTION bidprice.be_durable() RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    IF current_setting('synchronous_commit') = 'off' THEN
        PERFORM set_config('synchronous_commit', 'on', true);
    END IF;
    -- A warning is the only sign that the wait for a synchronous standby was cancelled.
    IF current_setting('client_min_messages') = 'error' THEN
        PERFORM set_config('client_min_messages', 'warning', true);
    END IF;
END $$;

-- Whether a node may write a pool. If so, that stays true until the transaction ends.
-- A null node is a tool, which may write only pools that no node has.
CREATE OR REPLACE FUNCTION bidprice.holds(node bigint, pool_key bigint, pool_epoch bigint) RETURNS boolean
LANGUAGE plpgsql SET enable_seqscan = off SET lock_timeout = '5s' AS $$
BEGIN
    PERFORM FROM bidprice.pools
    WHERE key = pool_key AND epoch = pool_epoch AND name IS NOT NULL AND owner IS NOT DISTINCT FROM node
        AND (node IS NULL OR server_started_at = pg_postmaster_start_time())
    FOR NO KEY UPDATE;
    RETURN FOUND;
END $$;

-- Returns the pools that were left out. Keys come in ascending order, which is the order of all locking.
CREATE OR REPLACE FUNCTION bidprice.write(
    node bigint, keys bigint[], epochs bigint[],
    entry_pools bigint[], positions bigint[], sequences bigint[], checksums bigint[], kinds bigint[],
    bodies bytea[],
    id_pools bigint[], id_sequences bigint[], ids bytea[],
    document_pools bigint[], document_checksums bigint[], document_names bytea[], document_bodies bytea[]
) RETURNS SETOF bigint LANGUAGE plpgsql SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    lost bigint[] := '{}';
BEGIN
    PERFORM bidprice.be_durable();
    FOR i IN 1 .. cardinality(keys) LOOP
        IF NOT bidprice.holds(node, keys[i], epochs[i]) THEN
            lost := lost || keys[i];
            RETURN NEXT keys[i];
        END IF;
    END LOOP;
    INSERT INTO bidprice.journal
    SELECT * FROM unnest(entry_pools, positions, sequences, checksums, kinds, bodies) AS given (pool)
    WHERE given.pool <> ALL (lost);
    IF cardinality(ids) > 0 THEN
        INSERT INTO bidprice.order_ids
        SELECT * FROM unnest(id_pools, id_sequences, ids) AS given (pool) WHERE given.pool <> ALL (lost);
    END IF;
    IF cardinality(document_names) > 0 THEN
        INSERT INTO bidprice.documents
        SELECT * FROM unnest(document_pools, document_checksums, document_names, document_bodies) AS given (pool)
        WHERE given.pool <> ALL (lost)
        ON CONFLICT (pool, name) DO UPDATE SET checksum = excluded.checksum, body = excluded.body;
    END IF;
END $$;

-- Returns the key; null if the name is taken; 0 if the node has lost its lease or is leaving.
CREATE OR REPLACE FUNCTION bidprice.create_pool(
    node bigint, pool_name text,
    positions bigint[], sequences bigint[], checksums bigint[], kinds bigint[], bodies bytea[],
    id_sequences bigint[], ids bytea[], document_checksums bigint[], document_names bytea[], document_bodies bytea[]
) RETURNS bigint LANGUAGE plpgsql SET lock_timeout = '5s' AS $$
DECLARE
    made bigint;
BEGIN
    -- A tool's transaction may be long, so it takes no turn. Nodes find its pools as orphans.
    IF node IS NOT NULL THEN
        PERFORM bidprice.take_turn();
        IF NOT EXISTS (SELECT FROM bidprice.nodes WHERE id = node AND NOT leaving) THEN
            RETURN 0;
        END IF;
    END IF;
    INSERT INTO bidprice.pools (name, owner) VALUES (pool_name, node) ON CONFLICT DO NOTHING
    RETURNING key INTO made;
    IF FOUND THEN
        PERFORM bidprice.write(
            node, ARRAY[made], ARRAY[1::bigint],
            array_fill(made, ARRAY[cardinality(positions)]), positions, sequences, checksums, kinds, bodies,
            array_fill(made, ARRAY[cardinality(ids)]), id_sequences, ids,
            array_fill(made, ARRAY[cardinality(document_names)]), document_checksums, document_names, document_bodies
        );
    END IF;
    RETURN made;
END $$;

CREATE OR REPLACE FUNCTION bidprice.delete_pool(node bigint, pool_key bigint, pool_epoch bigint) RETURNS boolean
LANGUAGE plpgsql AS $$
BEGIN
    PERFORM bidprice.take_turn();
    IF NOT bidprice.holds(node, pool_key, pool_epoch) THEN
        RETURN false;
    END IF;
    UPDATE bidprice.pools SET name = NULL, owner = NULL, epoch = epoch + 1 WHERE key = pool_key;
    RETURN true;
END $$;

CREATE OR REPLACE FUNCTION bidprice.forget(
    node bigint, pool_key bigint, pool_epoch bigint, low bigint, high bigint, ids bytea[]
) RETURNS boolean LANGUAGE plpgsql SET enable_seqscan = off AS $$
DECLARE
    one bytea;
BEGIN
    PERFORM bidprice.be_durable();
    IF NOT bidprice.holds(node, pool_key, pool_epoch) THEN
        RETURN false;
    END IF;
    DELETE FROM bidprice.journal WHERE pool = pool_key AND position BETWEEN low AND high;
    FOREACH one IN ARRAY ids LOOP
        DELETE FROM bidprice.order_ids WHERE pool = pool_key AND id = one;
    END LOOP;
    RETURN true;
END $$;

CREATE OR REPLACE FUNCTION bidprice.sweep() RETURNS boolean LANGUAGE plpgsql SET enable_seqscan = off AS $$
DECLARE
    dead bigint;
BEGIN
    SELECT key INTO dead FROM bidprice.pools WHERE name IS NULL LIMIT 1 FOR UPDATE SKIP LOCKED;
    IF NOT FOUND THEN
        RETURN false;
    END IF;
    -- Up to 200 rows, or about a megabyte.
    DELETE FROM bidprice.journal WHERE ctid = ANY (ARRAY(
        SELECT place FROM (
            SELECT ctid AS place, sum(length(body)) OVER (ROWS UNBOUNDED PRECEDING) - length(body) AS before
            FROM bidprice.journal WHERE pool = dead LIMIT 200
        ) AS some_rows WHERE before < 1000000
    ));
    IF NOT FOUND THEN
        DELETE FROM bidprice.order_ids
        WHERE ctid = ANY (ARRAY(SELECT ctid FROM bidprice.order_ids WHERE pool = dead LIMIT 5000));
    END IF;
    IF NOT FOUND THEN
        DELETE FROM bidprice.documents
        WHERE ctid = ANY (ARRAY(SELECT ctid FROM bidprice.documents WHERE pool = dead LIMIT 8));
    END IF;
    IF NOT FOUND THEN
        DELETE FROM bidprice.pools WHERE key = dead;
    END IF;
    RETURN true;
END $$;

CREATE OR REPLACE FUNCTION bidprice.probe() RETURNS void LANGUAGE plpgsql SET lock_timeout = '5s' AS $$
BEGIN
    PERFORM bidprice.be_durable();
    INSERT INTO bidprice.documents VALUES (0, 0, 'probe', convert_to(repeat('x', 65536), 'UTF8'));
    DELETE FROM bidprice.documents WHERE pool = 0;
END $$;

-- The LIMIT makes it one probe of the index for each id, whatever the statistics say.
CREATE OR REPLACE FUNCTION bidprice.find(pool_key bigint, ids bytea[]) RETURNS TABLE (order_id bytea, place bigint)
LANGUAGE plpgsql STABLE SET enable_seqscan = off SET plan_cache_mode = force_generic_plan AS $$
BEGIN
    RETURN QUERY SELECT given, known.sequence FROM unnest(ids) AS given,
    LATERAL (SELECT sequence FROM bidprice.order_ids WHERE pool = pool_key AND id = given LIMIT 1) AS known;
END $$;

CREATE OR REPLACE FUNCTION bidprice.entries(pool_key bigint, after bigint, most bigint)
RETURNS SETOF bidprice.journal LANGUAGE sql STABLE SET enable_sort = off SET jit = off AS $$
    SELECT * FROM bidprice.journal WHERE pool = pool_key AND position > after ORDER BY position LIMIT most
$$;

CREATE OR REPLACE FUNCTION bidprice.entries_of(pool_key bigint, of_kind bigint, low bigint, high bigint, most bigint)
RETURNS SETOF bidprice.journal LANGUAGE sql STABLE SET enable_sort = off SET jit = off AS $$
    SELECT * FROM bidprice.journal WHERE pool = pool_key AND kind = of_kind AND sequence BETWEEN low AND high
    ORDER BY sequence, position LIMIT most
$$;

CREATE OR REPLACE FUNCTION bidprice.last_of(pool_key bigint, of_kind bigint, high bigint)
RETURNS SETOF bidprice.journal LANGUAGE sql STABLE SET enable_sort = off SET jit = off AS $$
    SELECT * FROM bidprice.journal WHERE pool = pool_key AND kind = of_kind AND sequence <= high
    ORDER BY sequence DESC LIMIT 1
$$;
