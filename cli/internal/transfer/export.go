// Package transfer moves passkeys out of a store and into one, as JSON Lines.
package transfer

import (
	"bufio"
	"context"
	"fmt"
	"io"

	"github.com/keystile/keystile/store"
)

// progressEvery is how many passkeys pass between two lines of progress.
const progressEvery = 1000

// Export writes each record of from to w, one a line. It names in log what it could not read, goes
// on as far as the store does, and reports whether the export is complete.
func Export(ctx context.Context, from store.Credentials, w, log io.Writer) (complete bool, err error) {
	out, written, faults := bufio.NewWriter(w), 0, 0
	for r, err := range from.All(ctx) {
		var line []byte
		if err == nil {
			line, err = r.MarshalJSON()
		}
		if err != nil {
			faults++
			fmt.Fprintln(log, err)
			continue
		}
		if _, err := out.Write(append(line, '\n')); err != nil {
			return false, err
		}
		if written++; written%progressEvery == 0 {
			fmt.Fprintf(log, "so far: %d exported\n", written)
		}
	}
	if err := out.Flush(); err != nil {
		return false, err
	}
	if faults > 0 {
		fmt.Fprintf(log, "%d exported, %d unreadable: the export is incomplete\n", written, faults)
		return false, nil
	}
	fmt.Fprintf(log, "%d exported\n", written)
	return true, nil
}
