-- Nodes of format 2 may still be running, and would misread what is written from now on. Wait for their
-- writes in flight, and then take their pools and leases away. `renew` tells them why.
LOCK TABLE bidprice.cluster, bidprice.nodes, bidprice.pools IN EXCLUSIVE MODE;
DELETE FROM bidprice.nodes;
UPDATE bidprice.pools SET owner = NULL, epoch = epoch + 1;
UPDATE bidprice.cluster SET generation = generation + 1;
