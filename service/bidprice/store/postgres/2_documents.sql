-- Nodes of format 1 may still be running. Wait for their writes in flight, and then take their pools and
-- leases away: they can write nothing more, and `renew` tells them why.
LOCK TABLE bidprice.cluster, bidprice.nodes, bidprice.pools IN EXCLUSIVE MODE;
DELETE FROM bidprice.nodes;
UPDATE bidprice.pools SET owner = NULL, epoch = epoch + 1;

-- A table that is published for logical replication can be updated only if its rows can be identified.
ALTER TABLE bidprice.cluster REPLICA IDENTITY FULL;
UPDATE bidprice.cluster SET generation = generation + 1;

ALTER TABLE bidprice.slots RENAME TO documents;
ALTER INDEX bidprice.slots_pkey RENAME TO documents_pkey;

DROP FUNCTION IF EXISTS
    bidprice.write, bidprice.create_pool, bidprice.forget, bidprice.settle, bidprice.enrol, bidprice.renew;

-- What a node of format 1 calls.
CREATE FUNCTION bidprice.renew(node bigint) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    PERFORM bidprice.require_format(1);
END $$;
