package drivers

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"sync"
	"time"
)

// yieldFor is how long a pool stays small before it tries its full size again.
const yieldFor = time.Minute

// A yieldingPool shrinks when the database refuses it another connection, so that requests wait for
// the connections that there are. Package sqlstore repeats the operation that was refused.
type yieldingPool struct {
	driver.Connector
	isFull func(error) bool
	db     *sql.DB

	mu sync.Mutex
	// connecting counts the attempts under way, and refused says that one among them met the limit.
	connecting int
	refused    bool
	// shrunk says that the pool is waiting to get its size back.
	shrunk bool
}

func openYieldingPool(connector driver.Connector, isFull func(error) bool) *sql.DB {
	pool := &yieldingPool{Connector: connector, isFull: isFull}
	pool.db = sql.OpenDB(pool)
	return pool.db
}

func (p *yieldingPool) Connect(ctx context.Context) (driver.Conn, error) {
	p.mu.Lock()
	p.connecting++
	p.mu.Unlock()
	conn, err := p.Connector.Connect(ctx)

	p.mu.Lock()
	defer p.mu.Unlock()
	p.connecting--
	if p.refused = p.refused || p.isFull(err); !p.refused {
		return conn, err
	}
	size := p.db.Stats().OpenConnections // It includes the attempts under way, and this one.
	if err != nil {
		size--
	}
	if p.connecting == 0 {
		p.refused = false
		size-- // One is left for another node, or for a backup.
	}
	p.shrink(max(size, 1))
	return conn, err
}

func (p *yieldingPool) shrink(size int) {
	before := p.db.Stats().MaxOpenConnections
	if before > 0 && before <= size {
		return
	}
	p.db.SetMaxOpenConns(size)
	if !p.shrunk {
		p.shrunk = true
		time.AfterFunc(yieldFor, func() { p.restore(before) })
	}
}

func (p *yieldingPool) restore(size int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.shrunk = false
	p.db.SetMaxOpenConns(size)
	if size > 0 { // Shrinking has lowered this limit too.
		p.db.SetMaxIdleConns(size)
	}
}
