package testenv

import (
	"math/rand/v2"
	"net"
	"strconv"
	"testing"
)

// FreeAddr returns a loopback address that nothing listens on, and that stays free until the test ends,
// even while its server starts or restarts. The port is below the range from which outgoing connections
// get theirs. Other tests, in any process, pass it over because this one holds the UDP port of that number.
func FreeAddr(t testing.TB) string {
	t.Helper()
	for range 100 {
		addr := "127.0.0.1:" + strconv.Itoa(12000+rand.N(20000))
		claim, err := net.ListenPacket("udp", addr)
		if err != nil {
			continue
		}
		t.Cleanup(func() { _ = claim.Close() }) // Nothing was sent.
		if listener, err := net.Listen("tcp", addr); err == nil && listener.Close() == nil {
			return addr
		}
	}
	t.Fatal("found no free port on the loopback interface")
	return ""
}
