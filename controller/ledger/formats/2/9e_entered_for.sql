-- As JSON: each e-mail address or bank detail that was entered under an earlier name, with that name.
ALTER TABLE person ADD COLUMN entered_for TEXT NOT NULL DEFAULT '[]';
