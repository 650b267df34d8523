package conform

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os/exec"
	"time"

	"github.com/keystile/keystile/internal/textfile"
	"github.com/keystile/keystile/reject"
)

const maxLine = 1 << 20

var errHang = errors.New("hung")

// A process is one run of the verifier.
type process struct {
	lines  chan []byte
	cancel func()
	// Once lines is closed, these say how the run ended.
	readErr error
	status  string
	stderr  head
}

// start writes all the cases at once, for a verifier may read to the end before it answers.
func start(ctx context.Context, command []string, cases []Case) (*process, error) {
	ctx, cancel := context.WithCancel(ctx)
	p := &process{lines: make(chan []byte), cancel: cancel}
	questions := make([]io.Reader, len(cases))
	for i, c := range cases {
		questions[i] = bytes.NewReader(c.question)
	}
	output, sink := io.Pipe()
	cmd := exec.CommandContext(ctx, command[0], command[1:]...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr, cmd.WaitDelay = io.MultiReader(questions...), sink, &p.stderr, 5*time.Second
	KillWithChildren(cmd)
	if err := cmd.Start(); err != nil {
		cancel()
		return nil, fmt.Errorf("starting the verifier: %w", err)
	}
	exited := make(chan struct{})
	go func() {
		_ = cmd.Wait() // A verifier exits with 1 after any refusal, so the status alone tells nothing.
		p.status = cmd.ProcessState.String()
		_ = sink.Close()
		close(exited)
	}()
	go func() {
		p.readErr = p.read(output)
		_ = output.Close()
		cancel()
		<-exited
		close(p.lines)
	}()
	return p, nil
}

func (p *process) read(output io.Reader) error {
	scanner := bufio.NewScanner(textfile.NewReader(output))
	scanner.Buffer(nil, maxLine)
	for scanner.Scan() {
		if line := bytes.TrimSpace(scanner.Bytes()); len(line) > 0 {
			p.lines <- bytes.Clone(line)
		}
	}
	return scanner.Err()
}

// next returns nil when the verifier has exited.
func (p *process) next(timeout time.Duration) ([]byte, error) {
	select {
	case line := <-p.lines:
		if line == nil && p.readErr != nil {
			return nil, fmt.Errorf("printed what cannot be read as lines: %w", p.readErr)
		}
		return line, nil
	case <-time.After(timeout):
		return nil, fmt.Errorf("%w: it printed nothing for %v", errHang, timeout)
	}
}

func (p *process) verdict(c Case, timeout time.Duration) (verdict, error) {
	line, err := p.next(timeout)
	if err != nil {
		return nil, err
	}
	if line == nil {
		return nil, fmt.Errorf("ended with too few verdicts (%s)%s", p.status, p.stderr.note())
	}
	v := parseVerdict(line)
	if v == nil {
		return nil, fmt.Errorf("printed %s, which is not a verdict", reject.Quote(line))
	}
	if name, _ := v["name"].(string); name != "" && name != c.name {
		return nil, fmt.Errorf("answered for %s when %s was due", reject.Quote(name), reject.Quote(c.name))
	}
	return v, nil
}

// end checks that nothing follows the last verdict.
func (p *process) end(timeout time.Duration) error {
	line, err := p.next(timeout)
	if line != nil {
		return fmt.Errorf("printed %s after the last verdict", reject.Quote(line))
	}
	if err != nil {
		return fmt.Errorf("gave its last verdict, and then %w", err)
	}
	return nil
}

func (p *process) stop() {
	p.cancel()
	for range p.lines { // Draining lets the reader reach the end.
	}
}

// head keeps the start of standard error, where a crash says why.
type head []byte

func (h *head) Write(p []byte) (int, error) {
	*h = append(*h, p[:min(len(p), 1024-len(*h))]...)
	return len(p), nil
}

func (h *head) note() string {
	if len(*h) == 0 {
		return ""
	}
	return "; standard error: " + reject.Quote(bytes.TrimSpace(*h))
}
