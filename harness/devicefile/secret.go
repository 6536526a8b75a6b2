package devicefile

import (
	"fmt"
	"os"
	"regexp"
	"strings"
)

// secretKey is loose, so that a misspelt key keeps its value to itself too.
var secretKey = regexp.MustCompile(`(?i)pas+(w|\s*=)|^pas+$|pwd|secret`)

func isSecretKey(key string) bool {
	return secretKey.MatchString(key) && !strings.HasSuffix(key, "_env")
}

// Password reads the key password, or the environment variable that password_env names. No
// problem, and nothing that [File.Values] returns, has it in it.
func (t *Table) Password() (password string, given bool) {
	const key, envKey = "password", "password_env"
	password, name := t.String(key, ""), t.String(envKey, "")
	switch {
	case t.Has(key) && t.Has(envKey):
		t.Problem(envKey, "keep %s or %s, not both", key, envKey)
	case t.Has(envKey):
		if password, given = os.LookupEnv(name); !given { // not named: it may be the password, put here by mistake
			t.Problem(envKey, "no environment variable of that name is set")
		}
		t.file.keepSecret(password)
	}
	return password, t.Has(key) || t.Has(envKey)
}

func (f *File) keepSecret(secret string) {
	if secret != "" && len(f.secrets) < problemLimit {
		f.secrets = append(f.secrets, secret)
	}
}

func (f *File) findSecrets(table map[string]any) {
	for key, value := range table {
		if section, ok := value.(map[string]any); ok {
			f.findSecrets(section)
		} else if isSecretKey(key) {
			f.keepSecret(fmt.Sprint(value))
		}
	}
}

// withoutSecrets copies a value. It leaves out the secret keys, and masks a secret wherever else it
// stands, as among a command's arguments.
func (f *File) withoutSecrets(value any) any {
	switch value := value.(type) {
	case string:
		for _, secret := range f.secrets {
			value = strings.ReplaceAll(value, secret, "***")
		}
		return value
	case []any:
		items := make([]any, len(value))
		for i, item := range value {
			items[i] = f.withoutSecrets(item)
		}
		return items
	case map[string]any:
		table := map[string]any{}
		for key, item := range value {
			if !isSecretKey(key) {
				table[key] = f.withoutSecrets(item)
			}
		}
		return table
	}
	return value
}
