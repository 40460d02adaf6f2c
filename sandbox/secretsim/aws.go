package secretsim

import (
	"cmp"
	"encoding/json"
	"net/http"
	"strings"
	"sync"
	"time"
)

// AWS is Secrets Manager. It checks the access key's id, but not the signature.
type AWS struct {
	AccessKeyID string

	mu      sync.Mutex
	secrets map[string]*awsSecret
}

type awsSecret struct {
	value     string
	deletedAt *int64
}

func (a *AWS) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if !strings.Contains(r.Header.Get("Authorization"), "Credential="+a.AccessKeyID+"/") {
		reply(w, http.StatusForbidden, object{"__type": "UnrecognizedClientException", "message": "The security token included in the request is invalid."})
		return
	}
	var in struct{ Name, SecretID, SecretString string }
	if err := json.NewDecoder(r.Body).Decode(&in); err != nil {
		reply(w, http.StatusBadRequest, object{"__type": "SerializationException"})
		return
	}
	operation := strings.TrimPrefix(r.Header.Get("X-Amz-Target"), "secretsmanager.")
	out, exception := a.call(operation, cmp.Or(in.Name, in.SecretID), in.SecretString)
	if exception != "" {
		reply(w, http.StatusBadRequest, object{"__type": exception, "message": operation + " was refused"})
		return
	}
	reply(w, http.StatusOK, out)
}

func (a *AWS) call(operation, name, value string) (out object, exception string) {
	a.mu.Lock()
	defer a.mu.Unlock()
	out = object{"Name": name}
	secret := a.secrets[name]
	switch {
	case secret == nil && operation == "CreateSecret":
		if a.secrets == nil {
			a.secrets = map[string]*awsSecret{}
		}
		a.secrets[name] = &awsSecret{value: value}
	case secret == nil:
		return nil, "ResourceNotFoundException"
	case operation == "DescribeSecret":
		out["DeletedDate"] = secret.deletedAt
	case operation == "RestoreSecret":
		secret.deletedAt = nil
	case secret.deletedAt != nil:
		return nil, "InvalidRequestException"
	case operation == "CreateSecret":
		return nil, "ResourceExistsException"
	case operation == "GetSecretValue":
		out["SecretString"] = secret.value
	case operation == "PutSecretValue":
		secret.value = value
	case operation == "DeleteSecret":
		secret.deletedAt = new(time.Now().Unix())
	default:
		return nil, "UnknownOperationException"
	}
	return out, ""
}
