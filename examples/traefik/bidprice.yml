# Traefik asks Bidprice before it passes a request on. Give this file to its file provider.
http:
  routers:
    # Each caller's own key gives its router, and so its team.
    team-a:
      rule: Header(`Authorization`, `Bearer key-of-team-a`)
      middlewares: [team-a, order, admit, forget]
      service: api
    team-b:
      rule: Header(`Authorization`, `Bearer key-of-team-b`)
      middlewares: [team-b, order, admit, forget]
      service: api

  middlewares:
    team-a:
      headers:
        customRequestHeaders: {Bidprice-Demand: "calls=1|team-a=1"}
    team-b:
      headers:
        customRequestHeaders: {Bidprice-Demand: "calls=1|team-b=1"}
    order:
      headers:
        customRequestHeaders: {Bidprice-Key: key-for-the-proxy, Bidprice-Pool: api}
    admit:
      forwardAuth:
        address: http://127.0.0.1:8000/admit
        # Only these go to Bidprice, and all are set above, over whatever a caller sent.
        authRequestHeaders: [Bidprice-Key, Bidprice-Pool, Bidprice-Demand]
    # An empty value removes a header, so that the key does not reach the service behind.
    forget:
      headers:
        customRequestHeaders: {Bidprice-Key: "", Bidprice-Pool: "", Bidprice-Demand: ""}

  services:
    api:
      loadBalancer:
        servers: [{url: "http://127.0.0.1:9000"}]
