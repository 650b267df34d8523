package bench

import (
	"fmt"
	"os"
	"strconv"
	"strings"
	"testing"
)

// Memory and CPU time come from Linux's /proc. On other systems they are reported as 0.

// A usage is what a server has used since it started.
type usage struct{ cpuSeconds, databaseCPUSeconds, statements float64 }

func (s server) usage() usage {
	u := usage{cpuSeconds: cpuSeconds(strconv.Itoa(s.PID()))}
	if s.database != nil {
		for pid := range strings.FieldsSeq(s.database.PSQL("SELECT pid FROM pg_stat_activity")) {
			u.databaseCPUSeconds += cpuSeconds(pid)
		}
		u.statements = s.database.statements()
	}
	return u
}

// cpuSeconds returns a process's user and system time.
func cpuSeconds(pid string) float64 {
	const ticksPerSecond, userField = 100, 11 // Counted from the end of the process's name.
	stat, err := os.ReadFile("/proc/" + pid + "/stat")
	if err != nil {
		return 0
	}
	_, afterName, _ := strings.Cut(string(stat), ") ")
	fields := strings.Fields(afterName)
	user, _ := strconv.ParseFloat(fields[userField], 64)
	system, _ := strconv.ParseFloat(fields[userField+1], 64)
	return (user + system) / ticksPerSecond
}

func (s server) resident() float64 { return memoryMB(s.PID(), "VmRSS") }

// reportGrowth shows whether a server's memory, noted after each turn, stays flat.
func reportGrowth(b *testing.B, name string, residentMB []float64) {
	b.ReportMetric(residentMB[len(residentMB)/10], name+":MB-after-a-tenth")
	b.ReportMetric(residentMB[len(residentMB)-1], name+":MB-after-all")
}

// memoryMB returns a figure of a process's status.
func memoryMB(pid int, figure string) float64 {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	_, rest, _ := strings.Cut(string(status), figure+":")
	var kibibytes float64
	_, _ = fmt.Sscan(rest, &kibibytes)
	return kibibytes * 1024 / 1e6
}
