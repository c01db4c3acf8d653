// Prints what Go's standard library makes of each line of its input, as the kind of value that its argument names.
package main

import (
	"bufio"
	"fmt"
	"os"
	"strconv"
	"time"
)

func parse(kind, text string) (any, error) {
	switch kind {
	case "int":
		return strconv.ParseInt(text, 10, 64)
	case "path":
		return strconv.ParseInt(text, 0, 64)
	case "float":
		return strconv.ParseFloat(text, 64)
	case "bool":
		return strconv.ParseBool(text)
	case "duration":
		span, err := time.ParseDuration(text)
		return span.Nanoseconds(), err
	}
	instant, err := time.Parse(time.RFC3339Nano, text)
	return instant.UnixMilli(), err
}

func main() {
	for lines := bufio.NewScanner(os.Stdin); lines.Scan(); {
		if value, err := parse(os.Args[1], lines.Text()); err != nil {
			fmt.Println("error")
		} else {
			fmt.Println(value)
		}
	}
}
