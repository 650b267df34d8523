package sqlstore

import (
	"context"
	"fmt"
	"slices"
	"strings"
)

// The size of one statement. SQLite took at most 999 parameters before 3.32, Oracle takes 1000 in a
// list, and MySQL's packets were limited to 4 MiB before 8.0.
const (
	keysPerStatement  = 500
	rowsPerStatement  = 100
	bytesPerStatement = 1 << 20
)

func list(item string, n int) string { return strings.Repeat(item+", ", n-1) + item }

func keyList(keys []string) (text string, args []any) {
	for _, key := range keys {
		args = append(args, key)
	}
	return " IN (" + list("?", len(keys)) + ")", args
}

func (d *dialect) forKeys(query string, keys []string) (statement string, args []any) {
	if d.eachKey != "" {
		return fmt.Sprintf(d.eachKey, query), []any{strings.Join(keys, ",")} // A hash has no comma.
	}
	in, args := keyList(keys)
	return query + in, args
}

// selectIn is selectAll for a query that ends with a column, which must hold one of the keys.
func selectIn[T any](ctx context.Context, q session, fields func(*T) []any, query string, keys []string) ([]T, error) {
	var all []T
	for part := range slices.Chunk(keys, keysPerStatement) {
		statement, args := q.forKeys(query, part)
		rows, err := selectAll(ctx, q, fields, statement, args...)
		if err != nil {
			return nil, err
		}
		all = append(all, rows...)
	}
	return all, nil
}

// changeIn is like selectIn for a statement that changes rows, and returns their number.
func (q session) changeIn(ctx context.Context, statement string, keys []string) (changed int, err error) {
	for part := range slices.Chunk(keys, keysPerStatement) {
		in, args := keyList(part)
		rows, err := q.count(ctx, statement+in, args...)
		if err != nil {
			return 0, err
		}
		changed += rows
	}
	return changed, nil
}

// insertRows adds rows, each with a value for every column, in as few statements as the dialect
// allows. It is for a transaction that is rolled back if this fails.
func (q session) insertRows(ctx context.Context, into table, rows [][]any) error {
	for len(rows) > 0 {
		n := 1
		for size := sizeOf(rows[0]); q.insertsMany && n < min(len(rows), rowsPerStatement); n++ {
			if size += sizeOf(rows[n]); size > bytesPerStatement {
				break
			}
		}
		statement := "INSERT" + q.insertOption + " INTO " + into.name + " (" + into.columnNames() + ") VALUES " +
			list("("+list("?", len(rows[0]))+")", n)
		if err := q.exec(ctx, statement, slices.Concat(rows[:n]...)...); err != nil {
			return err
		}
		rows = rows[n:]
	}
	return nil
}

func sizeOf(row []any) (size int) {
	for _, value := range row {
		blob, _ := value.([]byte) // The other values are small.
		size += len(blob)
	}
	return size
}
