package firefox

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"time"
)

// A connection speaks Marionette, one command at a time. Each message is its length, a colon and JSON.
type connection struct {
	net.Conn
	reader *bufio.Reader
	lastID int
}

func dial(address string) (*connection, error) {
	conn, err := net.Dial("tcp", address)
	if err != nil {
		return nil, err
	}
	c := &connection{Conn: conn, reader: bufio.NewReader(conn)}
	var greeting any
	if err := c.receive(&greeting); err != nil {
		_ = conn.Close()
		return nil, err
	}
	return c, nil
}

func (c *connection) receive(message any) error {
	_ = c.SetReadDeadline(time.Now().Add(2 * patience)) // If it fails, so does the read.
	var length int
	if _, err := fmt.Fscanf(c.reader, "%d:", &length); err != nil {
		return err
	}
	text := make([]byte, length)
	if _, err := io.ReadFull(c.reader, text); err != nil {
		return err
	}
	return json.Unmarshal(text, message)
}

type params = map[string]any

// call returns the member "value" of a command's result.
func (c *connection) call(command string, arguments params) (any, error) {
	const isCommand = 0
	c.lastID++
	text, err := json.Marshal([]any{isCommand, c.lastID, command, arguments})
	if err != nil {
		return nil, err
	}
	if _, err := fmt.Fprintf(c, "%d:%s", len(text), text); err != nil {
		return nil, err
	}
	var (
		kind, id int
		failure  *struct{ Error, Message string }
		result   struct{ Value any }
	)
	if err := c.receive(&[]any{&kind, &id, &failure, &result}); err != nil {
		return nil, err
	}
	if failure != nil {
		return nil, fmt.Errorf("%s: %s: %s", command, failure.Error, failure.Message)
	}
	return result.Value, nil
}
