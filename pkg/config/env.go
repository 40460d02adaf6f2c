package config

import (
	"errors"
	"io/fs"
	"os"
	"strings"
)

// Env is a process's environment laid over a .env file.
type Env struct {
	process map[string]string
	file    string
	saved   map[string]assignment
}

type assignment struct {
	value string
	line  int
}

// LoadEnv lays environ, as os.Environ gives it, over the .env file at path,
// which need not exist. Any error is an [*Error].
func LoadEnv(path string, environ []string) (*Env, error) {
	data, err := readFile(path)
	// A folder named .env is a Python virtual environment.
	if err != nil && !errors.Is(err, fs.ErrNotExist) && !isDir(path) {
		return nil, fileError(path, 0, "cannot be read (%v); make it readable, or remove it", err)
	}
	return ParseEnv(data, path, environ)
}

// ParseEnv is LoadEnv for a file in hand.
func ParseEnv(data []byte, path string, environ []string) (*Env, error) {
	env := &Env{process: map[string]string{}, file: path, saved: map[string]assignment{}}
	for _, pair := range environ {
		name, value, _ := strings.Cut(pair, "=")
		env.process[name] = value
	}
	text, failure := decodeText(data, path)
	if failure != nil {
		return nil, failure
	}
	if problems := readDotenv(text, env); len(problems) > 0 {
		return nil, &Error{Problems: problems}
	}
	return env, nil
}

// Lookup is os.LookupEnv for this environment. A variable of the process wins
// even when it is empty.
func (e *Env) Lookup(name string) (string, bool) {
	if value, ok := e.process[name]; ok {
		return value, true
	}
	saved, ok := e.saved[name]
	return saved.value, ok
}

// Problem blames a variable, with its line if the value came from the file.
func (e *Env) Problem(name, message string) Problem {
	problem := Problem{Key: name, Message: message}
	_, overridden := e.process[name]
	if saved, ok := e.saved[name]; ok && !overridden {
		problem.File, problem.Line = e.file, saved.line
	}
	return problem
}

func isDir(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}
