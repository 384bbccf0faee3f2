models:
  - name: problem_rows
    description: The rows behind data_problems, one for each check and input row.
    config:
      schema: patient_data
    columns:
      - name: check_name
        description: The kind of problem.
      - name: table_name
        description: The input table.
      - name: file
        description: Its file, and sheet or table.
      - name: column_name
        description: The column's header in the file.
      - name: row_number
        description: The row, as a spreadsheet numbers it; the observation in other formats.
      - name: patient_id
        description: The patient's ID in the extract.
      - name: value
        description: The text that could not be read.
      - name: invalidates
        description: True where this alone makes the record invalid, whatever its start date.
