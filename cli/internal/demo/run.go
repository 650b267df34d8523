package demo

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"strings"
	"time"
)

// Run serves the site until ctx ends, and prints the address to open once it is ready.
func Run(ctx context.Context, listen, dir string, nameKey func(string) string, stdout, stderr io.Writer) error {
	listener, err := net.Listen("tcp", listen)
	if err != nil {
		return fmt.Errorf("%w; choose another address with --listen", err)
	}
	defer listener.Close() //nolint:errcheck // The server has mostly closed it already.

	// Browsers allow passkeys over plain http only on localhost, and leave out the default port.
	origin := strings.TrimSuffix(fmt.Sprintf("http://localhost:%d", listener.Addr().(*net.TCPAddr).Port), ":80")
	site, err := New(origin, dir, nameKey, slog.New(slog.NewTextHandler(stderr, nil)))
	if err != nil {
		return err
	}
	fmt.Fprintf(stdout, "Open %s in your browser. Ctrl+C stops the demo.\n", origin)

	server := &http.Server{Handler: site, ReadTimeout: 30 * time.Second, WriteTimeout: 30 * time.Second}
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}
	// Browsers open connections that they never use, so the wait for requests under way is short.
	grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Second)
	defer cancel()
	if server.Shutdown(grace) != nil {
		return server.Close()
	}
	return nil
}
