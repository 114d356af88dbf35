-- Leases and placement. Locks are taken in one order: the cluster's row, nodes, then pools by key.

CREATE OR REPLACE VIEW bidprice.leases AS
SELECT id, address, joined_at,
    -- No node could renew while the server was down, so its start counts as a renewal.
    greatest(renewed_at, pg_postmaster_start_time()) + lease < clock_timestamp() AS expired,
    -- A running node renews several times a second. One that has not is given no pools.
    renewed_at + interval '1 second' < clock_timestamp() AS silent,
    leaving
FROM bidprice.nodes;

-- A node that is still running when the store is upgraded must neither keep its lease nor get a new one.
CREATE OR REPLACE FUNCTION bidprice.require_format(node_format bigint) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    stored integer := (SELECT version FROM bidprice.cluster);
BEGIN
    IF stored <> node_format THEN
        RAISE 'the store has format %, which needs a later release of Bidprice: upgrade this node', stored;
    END IF;
END $$;

CREATE OR REPLACE FUNCTION bidprice.take_turn() RETURNS void LANGUAGE plpgsql SET lock_timeout = '2s' AS $$
BEGIN
    PERFORM bidprice.be_durable();
    UPDATE bidprice.cluster SET generation = generation + 1;
END $$;

-- Waits for any commit in flight, and fences those that come later.
CREATE OR REPLACE FUNCTION bidprice.orphan(nodes bigint[]) RETURNS void LANGUAGE plpgsql SET lock_timeout = '2s' AS $$
BEGIN
    PERFORM FROM bidprice.pools WHERE owner = ANY (nodes) ORDER BY key FOR NO KEY UPDATE;
    UPDATE bidprice.pools SET owner = NULL, epoch = epoch + 1 WHERE owner = ANY (nodes);
END $$;

-- Ends the leases that have run out, and gives each orphan in turn to the node that has fewest pools.
CREATE OR REPLACE FUNCTION bidprice.place_orphans() RETURNS void LANGUAGE plpgsql SET lock_timeout = '2s' SET jit = off AS $$
DECLARE
    ended bigint[];
BEGIN
    PERFORM bidprice.take_turn();
    -- Deleting through the view checks again after any wait, so a renewal that got in first stands.
    WITH gone AS (DELETE FROM bidprice.leases WHERE expired RETURNING id)
    SELECT array_agg(id) INTO ended FROM gone;
    PERFORM bidprice.orphan(ended);
    WITH orphans AS (
        SELECT key, row_number() OVER (ORDER BY key) AS turn FROM bidprice.pools
        WHERE owner IS NULL AND name IS NOT NULL
    ), takers AS MATERIALIZED (
        SELECT id, (SELECT count(*) FROM bidprice.pools WHERE owner = id) AS load FROM bidprice.leases
        WHERE NOT (silent OR leaving)
    ), places AS (
        SELECT id, row_number() OVER (ORDER BY load + orphans.turn, id) AS turn FROM takers, orphans
    )
    UPDATE bidprice.pools SET owner = places.id, epoch = epoch + 1
    FROM orphans JOIN places USING (turn) WHERE pools.key = orphans.key;
END $$;

-- A node that has just started takes the place of a silent one at its address: that was its last life.
CREATE OR REPLACE FUNCTION bidprice.enrol(
    node bigint, node_format bigint, url text, lease_seconds float8, is_new boolean
) RETURNS void LANGUAGE plpgsql SET lock_timeout = '2s' AS $$
DECLARE
    replaced bigint;
BEGIN
    PERFORM bidprice.take_turn();
    PERFORM bidprice.require_format(node_format);
    DELETE FROM bidprice.leases WHERE address = url AND (expired OR (is_new AND silent))
    RETURNING id INTO replaced;
    PERFORM bidprice.orphan(ARRAY[replaced]);
    INSERT INTO bidprice.nodes (id, address, lease) VALUES (node, url, make_interval(secs => lease_seconds))
    ON CONFLICT DO NOTHING;
    PERFORM bidprice.place_orphans();
END $$;

-- No row: the lease has ended. One that has run out, but that no one has ended, has lost nothing.
CREATE OR REPLACE FUNCTION bidprice.renew(node bigint, node_format bigint)
RETURNS TABLE (term text, placement bigint, unplaced boolean, addresses text[], takers text[])
LANGUAGE plpgsql SET lock_timeout = '2s' AS $$
BEGIN
    PERFORM bidprice.be_durable();
    UPDATE bidprice.nodes SET renewed_at = clock_timestamp() WHERE id = node
    RETURNING concat_ws(' ', extract(epoch FROM joined_at), extract(epoch FROM pg_postmaster_start_time()))
    INTO term;
    PERFORM bidprice.require_format(node_format);
    IF term IS NOT NULL THEN
        SELECT generation INTO placement FROM bidprice.cluster;
        SELECT bool_or(expired), array_agg(address), array_agg(address) FILTER (WHERE NOT (silent OR leaving))
        INTO unplaced, addresses, takers FROM bidprice.leases;
        unplaced := unplaced OR (takers IS NOT NULL
            AND EXISTS (SELECT FROM bidprice.pools WHERE owner IS NULL AND name IS NOT NULL));
        RETURN NEXT;
    END IF;
END $$;

-- Before every load: a commit that is still in flight either lands before this returns, or never.
-- It is itself a commit, so once it returns, a synchronous standby has all that the load will read.
CREATE OR REPLACE FUNCTION bidprice.claim(node bigint, pool_name text) RETURNS TABLE (pool_key bigint, pool_epoch bigint)
LANGUAGE plpgsql SET lock_timeout = '5s' AS $$
BEGIN
    PERFORM bidprice.be_durable();
    RETURN QUERY UPDATE bidprice.pools SET epoch = epoch + 1, server_started_at = pg_postmaster_start_time()
    WHERE name = pool_name AND owner = node RETURNING key, epoch;
END $$;

CREATE OR REPLACE FUNCTION bidprice.hand_over(node bigint, keys bigint[], epochs bigint[]) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    PERFORM bidprice.take_turn();
    FOR i IN 1 .. cardinality(keys) LOOP
        IF bidprice.holds(node, keys[i], epochs[i]) THEN
            UPDATE bidprice.pools SET owner = NULL, epoch = epoch + 1 WHERE key = keys[i];
        END IF;
    END LOOP;
    PERFORM bidprice.place_orphans();
END $$;

-- A node first gives up its pools and goes on forwarding; when it has drained, it gives up its address.
CREATE OR REPLACE FUNCTION bidprice.leave(node bigint, for_good boolean) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    PERFORM bidprice.take_turn();
    UPDATE bidprice.nodes SET leaving = true WHERE id = node;
    DELETE FROM bidprice.nodes WHERE id = node AND for_good;
    PERFORM bidprice.orphan(ARRAY[node]);
    PERFORM bidprice.place_orphans();
END $$;
