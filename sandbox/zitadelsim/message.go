package zitadelsim

import (
	"strconv"
	"strings"
	"time"
)

// message is a protobuf message in its JSON form. Reading it by exact name drops unknown and
// misspelt fields as Zitadel does, where a Go struct would forgive the wrong letter case.
type message map[string]any

// field also knows a field by its snake_case name.
func (m message) field(name string) any {
	if value, ok := m[name]; ok {
		return value
	}
	var snake strings.Builder
	for _, r := range name {
		if 'A' <= r && r <= 'Z' {
			snake.WriteByte('_')
		}
		snake.WriteRune(r)
	}
	return m[strings.ToLower(snake.String())]
}

func as[T any](value any) T {
	typed, _ := value.(T)
	return typed
}

func asMessage(value any) message { return as[map[string]any](value) }

func (m message) child(name string) message  { return asMessage(m.field(name)) }
func (m message) text(name string) string    { return as[string](m.field(name)) }
func (m message) flag(name string) bool      { return as[bool](m.field(name)) }
func (m message) list(name string) []message { return each(as[[]any](m.field(name)), asMessage) }
func (m message) texts(name string) []string { return each(as[[]any](m.field(name)), as[string]) }

// number takes a number or a string, and gives -1 for a string that is no number.
func (m message) number(name string) int {
	text, quoted := m.field(name).(string)
	if !quoted {
		return int(as[float64](m.field(name)))
	}
	n, err := strconv.Atoi(text)
	if err != nil {
		return -1
	}
	return n
}

// encodable leaves out zero values and turns numbers into strings, in place.
func (m message) encodable() message {
	for name, value := range m {
		zero := false
		switch value := value.(type) {
		case string:
			zero = value == ""
		case bool:
			zero = !value
		case int:
			zero, m[name] = value == 0, strconv.Itoa(value)
		case time.Time:
			m[name] = timestamp(value)
		case []string:
			zero = len(value) == 0
		case message:
			value.encodable()
		case []message:
			zero = len(value) == 0
			for _, item := range value {
				item.encodable()
			}
		}
		if zero {
			delete(m, name)
		}
	}
	return m
}

func timestamp(t time.Time) string { return t.UTC().Format("2006-01-02T15:04:05.000000Z") }

func (r *row[T]) details(owner string) message {
	return message{"sequence": r.sequence, "creationDate": r.created, "changeDate": r.changed, "resourceOwner": owner}
}
