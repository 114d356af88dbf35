"""A TCP proxy on loopback, for cutting a node off from its database."""

import contextlib
import socket
import threading


class Proxy:
    """Passes bytes between `port` and a loopback `target` port, until a fault is asked for."""

    def __init__(self, target):
        self._target = target
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self.flowing = threading.Event()
        """Cleared, nothing passes and nothing is closed, as in a partition."""
        self.flowing.set()
        self._trap, self._stalled = None, set()
        self._trap_lock = threading.Lock()
        self._sockets = {self._listener}
        threading.Thread(target=self._accept, daemon=True).start()

    def cut_at(self, marker, *, deliver=None):
        """Cut the next connection that sends `marker`, so that the sender never hears the answer.

        The server still gets the statement: at once, or when the event `deliver` is set. Returns two
        events: the cut has been made, and the server has answered.
        """
        cut, answered = threading.Event(), threading.Event()
        self._trap = marker, deliver, cut, answered
        return cut, answered

    def stall_open_connections(self):
        """As a pooler that hangs: nothing more is passed on from these, but new ones work."""
        self._stalled = set(self._sockets)

    def close(self):
        self.flowing.set()
        for end in list(self._sockets):
            self._hang_up(end)

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                threading.Thread(target=self._link, args=(client,), daemon=True).start()

    def _link(self, client):
        try:
            server = socket.create_connection(("127.0.0.1", self._target))
        except OSError:
            return self._hang_up(client)
        for end in (client, server):
            self._sockets.add(end)
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        sprung = []
        threading.Thread(target=self._answers, args=(server, client, sprung), daemon=True).start()
        with contextlib.suppress(OSError):
            while data := client.recv(2**20):
                self.flowing.wait()
                if client in self._stalled:
                    continue
                if trap := self._spring(data):
                    sprung.append(trap)
                    return self._cut(client, server, data, trap)
                server.sendall(data)
        return self._hang_up(server)

    def _spring(self, data):
        with self._trap_lock:
            if self._trap and self._trap[0] in data and data.endswith(_SYNC):
                trap, self._trap = self._trap, None
                return trap
        return None

    def _cut(self, client, server, data, trap):
        _, deliver, cut, _ = trap
        self._hang_up(client)
        cut.set()
        if deliver:
            deliver.wait(60)
        server.sendall(data)

    def _answers(self, server, client, sprung):
        with contextlib.suppress(OSError):
            while data := server.recv(2**20):
                self.flowing.wait()
                if sprung:
                    sprung[0][-1].set()
                    break
                client.sendall(data)
        self._hang_up(client)
        self._hang_up(server)

    def _hang_up(self, end):
        self._sockets.discard(end)
        with contextlib.suppress(OSError):
            end.shutdown(socket.SHUT_RDWR)
        end.close()


_SYNC = b"S\0\0\0\4"  # ends a whole statement in PostgreSQL's protocol
COMMIT = b"bidprice.write("
