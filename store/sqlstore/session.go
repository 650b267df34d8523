package sqlstore

import (
	"context"
	"database/sql"
	"errors"

	"github.com/keystile/keystile/store"
)

// A session runs statements, either in a transaction or each by itself. Statements are constants
// with question marks: a value only ever travels as a parameter.
type session struct {
	*dialect
	conn interface {
		ExecContext(ctx context.Context, query string, args ...any) (sql.Result, error)
		QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error)
	}
}

// A driverError is what a driver said, as opposed to what this package concluded.
type driverError struct{ error }

func (e driverError) Unwrap() error { return e.error }

func fromDriver(err error) error {
	if err == nil {
		return nil
	}
	return driverError{err}
}

func (q session) exec(ctx context.Context, statement string, args ...any) error {
	_, err := q.conn.ExecContext(ctx, q.bind(statement), args...)
	return fromDriver(err)
}

// change is exec for a statement that must find a row, and otherwise fails with ErrNotFound.
func (q session) change(ctx context.Context, statement string, args ...any) error {
	rows, err := q.count(ctx, statement, args...)
	if err == nil && rows == 0 {
		return store.ErrNotFound
	}
	return err
}

// count is exec that returns the number of changed rows. MySQL counts only those that differ
// afterwards, so an UPDATE must also advance the row's revision.
func (q session) count(ctx context.Context, statement string, args ...any) (int, error) {
	result, err := q.conn.ExecContext(ctx, q.bind(statement), args...)
	if err != nil {
		return 0, fromDriver(err)
	}
	rows, err := result.RowsAffected()
	if err == nil && rows < 0 { // ODBC's word for "unknown". As a success, it would let a challenge be spent twice.
		return 0, errors.New("sqlstore: the driver does not say how many rows a statement changed")
	}
	return int(rows), fromDriver(err)
}

// selectAll returns a query's rows, each scanned into the places that fields gives.
func selectAll[T any](ctx context.Context, q session, fields func(*T) []any, query string, args ...any) ([]T, error) {
	rows, err := q.conn.QueryContext(ctx, q.bind(query), args...)
	if err != nil {
		return nil, fromDriver(err)
	}
	defer rows.Close()
	var all []T
	for rows.Next() {
		var row T
		if err := rows.Scan(fields(&row)...); err != nil {
			return nil, fromDriver(err)
		}
		all = append(all, row)
	}
	return all, fromDriver(rows.Err())
}

// selectOne returns a query's only row, or ErrNotFound.
func selectOne[T any](ctx context.Context, q session, fields func(*T) []any, query string, args ...any) (row T, err error) {
	all, err := selectAll(ctx, q, fields, query, args...)
	switch {
	case err != nil:
		return row, err
	case len(all) == 0:
		return row, store.ErrNotFound
	}
	return all[0], nil
}

// column is the fields of a row with one column.
func column[T any](value *T) []any { return []any{value} }

// transact commits what work does, unless it fails.
func (s *Store) transact(ctx context.Context, work func(tx session) error) error {
	tx, err := s.db.BeginTx(ctx, nil)
	if err != nil {
		return fromDriver(err)
	}
	if err := work(session{s.dialect, tx}); err != nil {
		_ = tx.Rollback() // If this fails the connection is broken, and the database rolls back.
		return err
	}
	return fromDriver(tx.Commit())
}

// ifNotFound replaces ErrNotFound, and leaves any other outcome alone.
func ifNotFound(err, instead error) error {
	if errors.Is(err, store.ErrNotFound) {
		return instead
	}
	return err
}
